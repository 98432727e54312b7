/** The durable queue of everything on its way to relays: app data, broadcasts and events for an archive. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { once } from "../../shared/once.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import type { Identity, Pool, RelayList } from "../relays/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import type {
  Attempt,
  AttemptResult,
  Change,
  JobState,
  PublishQueue,
  VersionPublishQueue,
  Records,
} from "./contract.ts";
import { ALARM, loadScheduler, type Scheduler } from "./scheduler.ts";
import { owedTo, GIVE_UP_MS, refusalsAfter, widened, type Job } from "./job.ts";
import { openRecords } from "./records.ts";
import { send } from "./send.ts";

export interface PublishQueueParts {
  platform: Platform;
  pool: Pool;
  relays: RelayList;
  keyring: Keyring;
  records?: Records;
}

const ANSWER_MS = 4500;
/** An ephemeral event is news for this long. */
const EPHEMERAL_MS = 60_000;
const MOST_BROADCASTS = 10_000;

const TYPES: Partial<Record<Job["type"], JobState["type"]>> = {
  parcel: "version",
  copy: "copy",
  broadcast: "broadcast",
};

const forwardGroup = (url: string): string => `forward ${url}`;
/** The id of a public job ends with that of its event. */
const eventIdOf = (job: Job): string => job.id.slice(-64);

/** A key that is not at hand is waited for, and not polled. */
const waitingForLogin = (result: AttemptResult): AttemptResult =>
  result.outcome === "failed" && result.reason.startsWith("auth-required") ? { ...result, outcome: "waiting" } : result;

export function createPublishQueue(parts: PublishQueueParts): PublishQueue & VersionPublishQueue {
  const { platform, pool, relays, keyring, records = openRecords(platform.openDatabase) } = parts;
  const { clock } = platform;
  const drained = createListeners<[string]>();
  const lent = new Map<string, Identity>();
  let deliverVersion: ((attempt: Attempt) => Promise<AttemptResult>) | undefined;
  let lastOrder = 0;

  const identity = (pubkey: string): Identity => ({
    pubkey,
    mayPrompt: async () =>
      !lent.has(pubkey) && (keyring.onDemand || (await keyring.signer().catch(() => undefined))?.asksUser === true),
    async sign(template) {
      const key = lent.get(pubkey) ?? (await keyring.signer().catch(() => undefined));
      if (key?.pubkey === pubkey) return key.sign(template);
      throw new LarderError("SignerLocked", "auth-required: the key of this data is locked or no longer at hand");
    },
  });

  const scheduler = once(async () => {
    const loaded: Scheduler = await loadScheduler({
      platform,
      records,
      relays: await relays.urls(),
      async deliver({ id, type, group, author, urls, unsent }, url, events, isRetry) {
        const isWanted = (): boolean => loaded.jobs.has(id);
        const as = author === null ? undefined : identity(author);
        const sendNow: Attempt["send"] = () =>
          send(pool, { url, events, identity: as, now: clock.now(), first: !isRetry, wanted: isWanted });
        if (type === "note") return sendNow().then(waitingForLogin);
        if (type !== "parcel" && type !== "copy") return sendNow();
        if (!deliverVersion) return { outcome: "failed", reason: "Sync is not running." };
        const isCopy = type === "copy" || (urls !== null && !unsent);
        const job = { id, type: type === "copy" ? type : ("version" as const), group, urls: urls ?? undefined };
        return deliverVersion({ ...job, url, events, isCopy, isRetry, isWanted, send: sendNow });
      },
      attempted({ type, group }, url) {
        if (type === "forward" && inGroup(loaded, group).length === 0) drained.emit(url);
      },
    });
    for (const { order } of loaded.jobs.values()) lastOrder = Math.max(lastOrder, order);
    loaded.setRelays(await relays.urls());
    return loaded;
  });

  const inGroup = ({ jobs }: Scheduler, group: string): Job[] =>
    [...jobs.values()].filter((job) => job.group === group);

  function jobOf(fields: Pick<Job, "id" | "type" | "group"> & Partial<Job>): Job {
    const body = `parcel/${fields.id}`;
    const order = ++lastOrder;
    return { author: null, body, order, unsent: true, urls: null, done: [], refusals: {}, until: null, ...fields };
  }

  function retry(applies?: (url: string, author: string | null) => boolean): void {
    scheduler()
      .then((loaded) => loaded.retry(applies))
      .catch(console.error);
  }

  platform.alarms.on(ALARM, async () => (await scheduler()).run());
  pool.onRecovered((recovered) => retry((url) => url === recovered));
  keyring.onChange(() => retry((_, author) => author !== null));
  relays.onChange(() => {
    Promise.all([scheduler(), relays.urls()])
      .then(([loaded, urls]) => loaded.setRelays(urls))
      .catch(console.error);
  });
  keyring.guardUnsent(async (pubkey) => {
    const unsent = [...(await scheduler()).jobs.values()].filter((job) => job.unsent && job.author === pubkey);
    return new Set(unsent.map(({ group }) => group)).size;
  });

  return {
    async broadcast(event: NostrEvent) {
      const now = clock.now();
      const loaded = await scheduler();
      const id = `broadcast ${event.id}`;
      const known = loaded.jobs.get(id);
      if (known && !known.unsent) return { status: "synced" };
      const waiting = [...loaded.jobs.values()].filter(({ type, unsent }) => type === "broadcast" && unsent);
      if (!known && waiting.length >= MOST_BROADCASTS) {
        throw new LarderError("LimitExceeded", "10,000 broadcasts wait for a relay already. Try again when online.");
      }
      const until = isEphemeral(event.kind) ? now + EPHEMERAL_MS : null;
      const job = known ?? jobOf({ id, type: "broadcast", group: id, until });
      await loaded.commit([job], [], [[job.body, [event]]]);
      const sent = !loaded.jobs.get(id)?.unsent || (await loaded.outcome(job, now + ANSWER_MS)) === "accepted";
      return { status: sent ? "synced" : "pending" };
    },
    async forward(url, events) {
      const loaded = await scheduler();
      const group = forwardGroup(url);
      const jobs = events.map(({ id }) => jobOf({ id: `${group} ${id}`, type: "forward", group, urls: [url] }));
      await loaded.commit(
        jobs,
        [],
        jobs.map(({ body }, i): Change => [body, [events[i]]]),
      );
    },
    async queue(url) {
      const loaded = await scheduler();
      if (url !== null) {
        return { unsent: inGroup(loaded, forwardGroup(url)).map(eventIdOf), error: loaded.errorAt(url, null) ?? null };
      }
      const unsent = [...loaded.jobs.values()].filter((job) => job.type === "broadcast" && job.unsent);
      const refusals = unsent.flatMap((job) => Object.values(job.refusals).map(({ reason }) => reason));
      const failures = unsent.length === 0 ? [] : (await relays.urls()).map((relay) => loaded.errorAt(relay, null));
      return { unsent: unsent.map(eventIdOf), error: refusals.at(-1) ?? failures.find(Boolean) ?? null };
    },
    onDrained: (listener) => void drained.add(listener),
    async cancel(url) {
      const loaded = await scheduler();
      await loaded.commit([], inGroup(loaded, forwardGroup(url)), []);
    },
    async discardBroadcasts(eventIds) {
      const loaded = await scheduler();
      const jobs = [...new Set(eventIds)].flatMap((id) => loaded.jobs.get(`broadcast ${id}`) ?? []);
      await loaded.commit([], jobs, []);
      return jobs.length;
    },
    retry: async () => void (await scheduler()).retry(),
    resume: async () => void (await scheduler()).run(),

    records,
    async commit({ changes = [], send: outgoing = [], copies = [], notes = [], withdraw = [], durable = false }) {
      const loaded = await scheduler();
      function queued(fields: Parameters<typeof jobOf>[0] & Pick<Job, "urls" | "unsent">, replaces = ""): Job {
        const [known, earlier] = [loaded.jobs.get(fields.id), loaded.jobs.get(replaces)];
        if (known) return { ...widened(known, fields.urls), unsent: known.unsent || fields.unsent };
        return jobOf({ ...fields, refusals: earlier ? refusalsAfter(earlier) : {} });
      }
      const versions = outgoing.map(({ id, group, author, body, purpose, urls = null, replaces }) =>
        queued({ id, type: "parcel", group, author, body, unsent: purpose === "write", urls }, replaces),
      );
      const carried = copies.map(({ id, group, author, urls = null, replaces }) =>
        queued({ id, type: "copy", group, author, unsent: urls === null, urls }, replaces),
      );
      const until = clock.now() + GIVE_UP_MS;
      const noted = notes.map(({ url, event }) => {
        const id = `note ${url} ${event.id}`;
        return jobOf({ id, type: "note", group: id, author: event.pubkey, unsent: false, urls: [url], until });
      });
      await loaded.commit(
        [...versions, ...carried, ...noted],
        withdraw.flatMap((id) => loaded.jobs.get(id) ?? []),
        [
          ...changes,
          ...carried.map(({ body }, i): Change => [body, copies[i]!.events]),
          ...noted.map(({ body }, i): Change => [body, [notes[i]!.event]]),
        ],
        { hold: outgoing.filter(({ held }) => held).map(({ id }) => id), durable },
      );
    },
    release: (id) => void scheduler().then((loaded) => loaded.release(id), console.error),
    async outcome(group, until) {
      const loaded = await scheduler();
      const unsent = inGroup(loaded, group).filter((job) => job.unsent);
      const [latest] = unsent.sort((a, b) => b.order - a.order);
      return latest ? loaded.outcome(latest, until) : "accepted";
    },
    isUnsent: async (id) => (await scheduler()).jobs.get(id)?.unsent ?? false,
    async jobs() {
      const [{ jobs, refusalOf }, urls] = await Promise.all([scheduler(), relays.urls()]);
      return [...jobs.values()].flatMap((job): JobState | [] => {
        const { id, author, group, unsent } = job;
        const [type, owed] = [TYPES[job.type], owedTo(job, urls)];
        const refusals = owed.flatMap((url) => {
          const refusal = refusalOf(job, url);
          return refusal ? { url, reason: refusal.reason, needsSigning: refusal.needsSigning } : [];
        });
        return type ? { id, type, author, group, unsent, owed, refusals } : [];
      });
    },
    async eventsOf(id) {
      const job = (await scheduler()).jobs.get(id);
      return job && records.get<NostrEvent[]>(job.body);
    },
    copiesIn: async (groups) =>
      [...(await scheduler()).jobs.values()].filter(({ type, group }) => type === "copy" && groups.has(group)),
    deliverWith: (deliver) => void (deliverVersion = deliver),
    identity,
    lend(key) {
      lent.set(key.pubkey, key);
      retry((_, author) => author === key.pubkey);
      return () => void lent.delete(key.pubkey);
    },
  };
}
