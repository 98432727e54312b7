/** An entry of the publish queue, and the rules that say where and when it is sent. */
import type { AttemptResult, Change } from "./contract.ts";

export interface Refusal {
  reason: string;
  count: number;
  retryAt: number;
  /** The relay did not refuse anything: the job is waiting for the signer. */
  needsSigning?: boolean;
}

/** A job is stored as it is, so its names cannot change. It is immutable, because the database may still be writing it. */
export interface Job {
  id: string;
  /**
   * A `parcel` is a version of app data, whose events are stored with its item. A `copy` is a version that moves
   * between relays, a `note` is a best-effort event, and a `forward` is an event for the archive.
   */
  type: "parcel" | "copy" | "note" | "broadcast" | "forward";
  group: string;
  /** The key that the connection may log in as. It is null for public events. */
  author: string | null;
  /** The key of the record that holds its events. */
  body: string;
  /** A sequence number, which rises with each job. */
  order: number;
  /** True until some relay has accepted it. */
  unsent: boolean;
  /** Which of its author's relays it goes to. Null means all of them, present and future. */
  urls: string[] | null;
  /** Further relays that a broadcast goes to, whether or not they are the user's. */
  targets?: string[];
  /** When the `targets` are given up, in milliseconds. */
  targetsUntil?: number;
  /** The relays that have accepted it. */
  done: string[];
  refusals: Record<string, Refusal>;
  /** When the whole job is given up, in milliseconds. */
  until: number | null;
}

const DAY_MS = 86_400_000;
/** How long the queue keeps trying to send an event whose loss at one relay would harm nobody. */
export const GIVE_UP_MS = 30 * DAY_MS;

export const JOB_PREFIX = "job/";

export const forwardGroup = (url: string): string => `forward ${url}`;
/** The id of a broadcast or a forward ends with the id of its event. */
export const eventIdOf = (job: Job): string => job.id.slice(-64);

export type NewJob = (fields: Pick<Job, "id" | "type" | "group"> & Partial<Job>) => Job;

export const union = (a: string[], b: string[]): string[] => [...new Set([...a, ...b])];

/** Every relay that the job is meant for. `relays` are those of its author. */
export function destinationsOf(job: Job, relays: string[]): string[] {
  if (job.type === "forward") return job.urls!;
  const chosen = relays.filter((url) => job.urls?.includes(url) ?? true);
  return job.targets ? union(chosen, job.targets) : chosen;
}

export const owedTo = (job: Job, relays: string[]): string[] =>
  destinationsOf(job, relays).filter((url) => !job.done.includes(url));

export function isFinished(job: Job, relays: string[], now: number): boolean {
  return (job.until !== null && job.until <= now) || (!job.unsent && owedTo(job, relays).length === 0);
}

/** The next time at which the job, or a part of it, is given up. */
export const deadlineOf = (job: Job): number => Math.min(job.until ?? Infinity, job.targetsUntil ?? Infinity);

export function withoutExpiredTargets(job: Job, now: number): Job {
  const { targets: _, targetsUntil = Infinity, ...rest } = job;
  return targetsUntil <= now ? rest : job;
}

export function changesFor(job: Job, kept: boolean): Change[] {
  const entry: Change = [JOB_PREFIX + job.id, kept ? job : undefined];
  return kept || job.type === "parcel" ? [entry] : [entry, [job.body, undefined]];
}

/** Other people's relay lists are full of dead relays, so once the event is out, its targets are tried for a day only. */
export function withTargetDeadline(job: Job, now: number): Job {
  return job.targets && !job.unsent ? { ...job, targetsUntil: job.targetsUntil ?? now + DAY_MS } : job;
}

export function accepted(job: Job, url: string, now: number): Job {
  const { [url]: _, ...refusals } = job.refusals;
  const until = job.until ?? (job.type === "broadcast" ? now + GIVE_UP_MS : null);
  return withTargetDeadline({ ...job, unsent: false, done: [...job.done, url], refusals, until }, now);
}

/** A refusal can end, for example when the user pays the relay. The wait grows from a minute to a day. */
const refusalWait = (count: number): number => Math.min(60_000 * 4 ** (count - 1), DAY_MS);

export function refused(job: Job, url: string, { outcome, reason }: AttemptResult, now: number): Job {
  if ((job.type === "note" && outcome !== "waiting") || job.type === "forward") return accepted(job, url, now);
  const count = (job.refusals[url]?.count ?? 0) + 1;
  const retryAt = now + refusalWait(count);
  const refusal = { reason, count, retryAt, ...(outcome === "waiting" && { needsSigning: true }) };
  return { ...job, refusals: { ...job.refusals, [url]: refusal } };
}

/** Makes refusals due at once. Their counts stay, so the wait goes on growing if the relay refuses again. */
export function dueRefusals({ refusals }: Job, applies: (url: string) => boolean = () => true): Job["refusals"] {
  return Object.fromEntries(
    Object.entries(refusals).map(([url, refusal]) => [url, applies(url) ? { ...refusal, retryAt: 0 } : refusal]),
  );
}

/** The same job, to be sent to these relays again as well. */
export function widened(job: Job, urls: string[] | null): Job {
  return {
    ...job,
    urls: job.urls && urls && union(job.urls, urls),
    done: urls ? job.done.filter((url) => !urls.includes(url)) : [],
  };
}

/** When a relay that refused the job may be asked again. An impossibly long wait means that the clock was set back. */
export function dueAt(job: Job, url: string, now: number): number {
  const { retryAt = 0, count = 1 } = job.refusals[url] ?? {};
  return retryAt > now + refusalWait(count) ? 0 : retryAt;
}
