/** Public events on their way to the user's relays, or to relays that the caller has chosen. */
import type { NostrEvent } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import type { Clock } from "../platform/contract.ts";
import type { Identity, RelayChoice } from "../relays/contract.ts";
import type { BroadcastOptions, BroadcastOutcome, Change, PublishQueue, QueueState } from "./contract.ts";
import { destinationsOf, dueRefusals, eventIdOf, union, withTargetDeadline, type Job, type NewJob } from "./job.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Heard } from "./waiters.ts";

export interface BroadcastParts {
  clock: Clock;
  scheduler(): Promise<Scheduler>;
  relaysOf: RelayChoice;
  newJob: NewJob;
}

export interface Broadcasts extends Pick<PublishQueue, "broadcast" | "discardBroadcasts"> {
  /** Stores the broadcasts in one transaction, without waiting for any relay. */
  enqueue(entries: { event: NostrEvent; options: BroadcastOptions }[]): Promise<Job[]>;
  state(): Promise<QueueState>;
  /** The identity that a broadcast may log in as at this relay. */
  identityFor(id: string, url: string): Identity | undefined;
}

const ANSWER_MS = 4500;
/** How long the other relays may take to answer after the first has accepted. */
const LINGER_MS = { chosenRelays: 1000, userRelays: 250 };
/** An ephemeral event is worth sending for this long. */
const EPHEMERAL_MS = 60_000;
const MOST_BROADCASTS = 10_000;

const jobIdOf = (eventId: string): string => `broadcast ${eventId}`;

export function createBroadcasts({ clock, scheduler, relaysOf, newJob }: BroadcastParts): Broadcasts {
  /** By job. A signer cannot be stored, so after a restart a broadcast is sent without a log-in. */
  const logins = new Map<string, { identity: Identity; urls: string[] }>();

  const namedBy = ({ urls, toUserRelays = urls === undefined }: BroadcastOptions): string[] =>
    union(toUserRelays ? relaysOf(null) : [], urls ?? []);

  /** Broadcasting an event again adds the new relays to its job, and tries again at those that have refused it. */
  function jobFor(event: NostrEvent, options: BroadcastOptions, known: Job | undefined): Job {
    const { urls, toUserRelays = urls === undefined } = options;
    const [id, now, named] = [jobIdOf(event.id), clock.now(), namedBy(options)];
    const until = isEphemeral(event.kind) ? now + EPHEMERAL_MS : null;
    const base = known ?? newJob({ id, type: "broadcast", group: id, until, urls: [] });
    const refusals = dueRefusals(base, (url) => named.includes(url));
    const job = { ...base, urls: toUserRelays ? null : base.urls, refusals };
    if (!urls) return job;
    return withTargetDeadline({ ...job, targets: union(base.targets ?? [], urls), targetsUntil: undefined }, now);
  }

  const enqueue: Broadcasts["enqueue"] = async (entries) => {
    const loaded = await scheduler();
    const known = entries.map(({ event }) => loaded.jobs.get(jobIdOf(event.id)));
    const added = known.filter((job) => !job).length;
    if (added > 0 && loaded.unsentBroadcasts() + added > MOST_BROADCASTS) {
      throw new LarderError("LimitExceeded", "10,000 broadcasts wait for a relay already. Try again when online.");
    }
    const jobs = entries.map(({ event, options }, i) => jobFor(event, options, known[i]));
    const bodies = jobs.map(({ body }, i): Change => [body, [entries[i]!.event]]);
    const committed = loaded.commit(jobs, [], bodies);
    entries.forEach(({ options }, i) => rememberLogin(loaded, jobs[i]!.id, options));
    await committed;
    return jobs;
  };

  function rememberLogin(loaded: Scheduler, id: string, options: BroadcastOptions): void {
    const { identity } = options;
    if (!identity) return;
    for (const other of logins.keys()) if (!loaded.jobs.has(other)) logins.delete(other);
    // If the user declines to sign, a retry must not ask again.
    const sign: Identity["sign"] = (template) =>
      identity.sign(template).catch((error: unknown) => {
        logins.delete(id);
        throw error;
      });
    logins.set(id, { identity: { ...identity, sign }, urls: namedBy(options) });
  }

  function outcomeAt(loaded: Scheduler, job: Job, url: string, heard: Heard): BroadcastOutcome["relays"][number] {
    const result = heard.results.get(url);
    if (job.done.includes(url) || result?.outcome === "accepted") return { url, ok: true };
    if (result?.outcome === "refused") return { url, ok: false, reason: result.reason };
    const reason = result?.reason ?? loaded.errorAt(url, null);
    return { url, ok: null, ...(reason && { reason }) };
  }

  return {
    enqueue,
    async broadcast(event, options = {}) {
      const until = clock.now() + ANSWER_MS;
      const loaded = await scheduler();
      const [id, named] = [jobIdOf(event.id), namedBy(options)];
      const queued = (await enqueue([{ event, options }]))[0]!;
      const heard = await loaded.outcome(queued, until, LINGER_MS[options.urls ? "chosenRelays" : "userRelays"]);
      const job = loaded.jobs.get(id) ?? queued;
      return {
        status: heard.outcome === "accepted" || !job.unsent ? "synced" : "pending",
        relays: named.map((url) => outcomeAt(loaded, job, url, heard)),
      };
    },
    async discardBroadcasts(eventIds) {
      const loaded = await scheduler();
      const jobs = [...new Set(eventIds)].flatMap((id) => loaded.jobs.get(jobIdOf(id)) ?? []);
      await loaded.commit([], jobs, []);
      return jobs.length;
    },
    async state() {
      const { jobs, errorAt } = await scheduler();
      const unsent = [...jobs.values()].filter((job) => job.type === "broadcast" && job.unsent);
      const refusals = unsent.flatMap((job) => Object.values(job.refusals).map(({ reason }) => reason));
      const urls = new Set(unsent.flatMap((job) => destinationsOf(job, relaysOf(null))));
      const failures = [...urls].map((url) => errorAt(url, null));
      return { unsent: unsent.map(eventIdOf), error: refusals.at(-1) ?? failures.find(Boolean) ?? null };
    },
    identityFor(id, url) {
      const login = logins.get(id);
      return login?.urls.includes(url) ? login.identity : undefined;
    },
  };
}
