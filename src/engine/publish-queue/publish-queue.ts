/** The durable queue of everything on its way to relays: app data, broadcasts and events for an archive. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import type { Identity, Pool, RelayChoice, RelayList } from "../relays/contract.ts";
import type { Keyring } from "../signer/contract.ts";
import { createBroadcastDump } from "./broadcast-dump.ts";
import { createBroadcasts } from "./broadcasts.ts";
import type {
  Attempt,
  AttemptResult,
  Change,
  JobState,
  PublishQueue,
  Records,
  VersionPublishQueue,
} from "./contract.ts";
import { dueRefusals, eventIdOf, forwardGroup, GIVE_UP_MS, owedTo, widened, type Job, type NewJob } from "./job.ts";
import { openRecords } from "./records.ts";
import { loadScheduler, type Scheduler } from "./scheduler.ts";
import { send } from "./send.ts";
import { ALARM } from "./wake-up.ts";

export interface PublishQueueParts {
  platform: Platform;
  pool: Pool;
  relays: RelayList;
  keyring: Keyring;
  records?: Records;
}

const TYPES: Partial<Record<Job["type"], JobState["type"]>> = {
  parcel: "version",
  copy: "copy",
  broadcast: "broadcast",
};

/** When the key for a log-in is not available, the job waits for it and does not poll the relay. */
const waitingForLogin = (result: AttemptResult): AttemptResult =>
  result.outcome === "failed" && result.reason.startsWith("auth-required") ? { ...result, outcome: "waiting" } : result;

export function createPublishQueue(parts: PublishQueueParts): PublishQueue & VersionPublishQueue {
  const { platform, pool, relays, keyring, records = openRecords(platform.openDatabase) } = parts;
  const { clock } = platform;
  const drained = createListeners<[string]>();
  const lent = new Map<string, Identity>();
  let deliverVersion: ((attempt: Attempt) => Promise<AttemptResult>) | undefined;
  let lastOrder = 0;
  let choice: RelayChoice;
  const relaysOf: RelayChoice = (pubkey) => choice(pubkey);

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
    choice = await relays.choice();
    const loaded: Scheduler = await loadScheduler({
      platform,
      records,
      relaysOf,
      async deliver({ id, type, group, author, urls, unsent }, { url, pacer }, events, isRetry) {
        const isWanted = (): boolean => loaded.jobs.has(id);
        const as = author === null ? broadcasts.identityFor(id, url) : identity(author);
        const options = { identity: as, isPublic: author === null };
        const sending = { url, events, options, pacer, isFirst: !isRetry, sendsExpired: type === "copy", isWanted };
        const sendNow: Attempt["send"] = () => send(pool, { ...sending, now: clock.now() });
        if (type === "note") return sendNow().then(waitingForLogin);
        if (type !== "parcel" && type !== "copy") return sendNow();
        if (!deliverVersion) return { outcome: "failed", reason: "Sync is not running." };
        const isCopy = type === "copy" || (urls !== null && !unsent);
        const job = { id, type: type === "copy" ? type : ("version" as const), group, urls: urls ?? undefined };
        return deliverVersion({ ...job, url, events, isCopy, isRetry, isWanted, send: sendNow });
      },
      attempted({ type, group }, { url }) {
        if (type === "forward" && !loaded.hasGroup(group)) drained.emit(url);
      },
    });
    for (const { order } of loaded.jobs.values()) lastOrder = Math.max(lastOrder, order);
    return loaded;
  });

  const newJob: NewJob = (fields) => {
    const body = `parcel/${fields.id}`;
    const order = ++lastOrder;
    return { author: null, body, order, unsent: true, urls: null, done: [], refusals: {}, until: null, ...fields };
  };
  const broadcasts = createBroadcasts({ clock, scheduler, relaysOf, newJob });

  function retry(applies?: (url: string, author: string | null) => boolean): void {
    scheduler()
      .then((loaded) => loaded.retry(applies))
      .catch(console.error);
  }

  platform.alarms.on(ALARM, async () => (await scheduler()).run());
  pool.onRecovered((recovered) => retry((url) => url === recovered));
  pool.onOnline(() => void scheduler().then((loaded) => loaded.networkIsBack(), console.error));
  keyring.onChange(() => retry((_, author) => author !== null));
  relays.onChange(() => void scheduler().then((loaded) => loaded.relaysChanged(), console.error));
  keyring.guardUnsent(async (pubkey) => {
    const unsent = [...(await scheduler()).jobs.values()].filter((job) => job.unsent && job.author === pubkey);
    return new Set(unsent.map(({ group }) => group)).size;
  });

  return {
    broadcast: broadcasts.broadcast,
    discardBroadcasts: broadcasts.discardBroadcasts,
    ...createBroadcastDump({ scheduler, records, enqueue: broadcasts.enqueue, verify: pool.verify }),
    async forward(url, events) {
      const loaded = await scheduler();
      const group = forwardGroup(url);
      const jobs = events.map(({ id }) => newJob({ id: `${group} ${id}`, type: "forward", group, urls: [url] }));
      await loaded.commit(
        jobs,
        [],
        jobs.map(({ body }, i): Change => [body, [events[i]]]),
      );
    },
    async queue(url) {
      if (url === null) return broadcasts.state();
      const { inGroup, errorAt } = await scheduler();
      return { unsent: inGroup(forwardGroup(url)).map(eventIdOf), error: errorAt(url, null) ?? null };
    },
    onDrained: (listener) => void drained.add(listener),
    async cancel(url) {
      const loaded = await scheduler();
      await loaded.commit([], loaded.inGroup(forwardGroup(url)), []);
    },
    retry: async () => void (await scheduler()).retry(),
    resume: async () => void (await scheduler()).run(),

    records,
    async commit({ changes = [], send: outgoing = [], copies = [], notes = [], withdraw = [], durable = false }) {
      const loaded = await scheduler();
      function queued(fields: Parameters<NewJob>[0] & Pick<Job, "urls" | "unsent">, replaces = ""): Job {
        const [known, earlier] = [loaded.jobs.get(fields.id), loaded.jobs.get(replaces)];
        if (known) return { ...widened(known, fields.urls), unsent: known.unsent || fields.unsent };
        return newJob({ ...fields, refusals: earlier ? dueRefusals(earlier) : {} });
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
        return newJob({ id, type: "note", group: id, author: event.pubkey, unsent: false, urls: [url], until });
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
      const unsent = loaded.inGroup(group).filter((job) => job.unsent);
      const [latest] = unsent.sort((a, b) => b.order - a.order);
      return latest ? (await loaded.outcome(latest, until)).outcome : "accepted";
    },
    isUnsent: async (id) => (await scheduler()).jobs.get(id)?.unsent ?? false,
    async jobs() {
      const { jobs, refusalOf } = await scheduler();
      return [...jobs.values()].flatMap((job): JobState | [] => {
        const { id, author, group, unsent } = job;
        const [type, owed] = [TYPES[job.type], owedTo(job, relaysOf(author))];
        // Once an event is out, a refusal by a relay from somebody else's list is no problem of the user's.
        const reported = unsent ? owed : owed.filter((url) => relaysOf(author).includes(url));
        const refusals = reported.flatMap((url) => {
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
    async copiesIn(groups) {
      const { inGroup } = await scheduler();
      return [...groups].flatMap(inGroup).filter(({ type }) => type === "copy");
    },
    deliverWith: (deliver) => void (deliverVersion = deliver),
    identity,
    lend(key) {
      lent.set(key.pubkey, key);
      retry((_, author) => author === key.pubkey);
      return () => void lent.delete(key.pubkey);
    },
  };
}
