/** An publish queue entry, and the rules of where and when it is sent. */
import type { AttemptResult, Change } from "./contract.ts";

export interface Refusal {
  reason: string;
  count: number;
  retryAt: number;
  /** The relay refused nothing: the job waits for the signer. */
  needsSigning?: boolean;
}

/** Never changed in place: the database may still be writing it. */
export interface Job {
  id: string;
  /** A `parcel` is a version of app data, whose events belong to its item. */
  type: "parcel" | "copy" | "note" | "broadcast" | "forward";
  group: string;
  /** Null for public events, which never travel as the user. */
  author: string | null;
  /** The key of its events. */
  body: string;
  /** Rises with each job. */
  order: number;
  /** No relay has accepted it. */
  unsent: boolean;
  /** Null for all of the user's relays. */
  urls: string[] | null;
  done: string[];
  refusals: Record<string, Refusal>;
  /** When it is given up, in milliseconds. */
  until: number | null;
}

const DAY_MS = 86_400_000;
const LONGEST_BACKOFF_MS = 300_000;
/** How long a relay is owed something that nobody would miss. */
export const GIVE_UP_MS = 30 * DAY_MS;

export const JOB_PREFIX = "job/";

export function owedTo(job: Job, relays: string[]): string[] {
  const urls = job.type === "forward" ? job.urls! : relays.filter((url) => job.urls?.includes(url) ?? true);
  return urls.filter((url) => !job.done.includes(url));
}

export function isFinished(job: Job, relays: string[], now: number): boolean {
  return (job.until !== null && job.until <= now) || (!job.unsent && owedTo(job, relays).length === 0);
}

export function changesFor(job: Job, kept: boolean): Change[] {
  const entry: Change = [JOB_PREFIX + job.id, kept ? job : undefined];
  return kept || job.type === "parcel" ? [entry] : [entry, [job.body, undefined]];
}

export function accepted(job: Job, url: string, now: number): Job {
  const { [url]: _, ...refusals } = job.refusals;
  const until = job.until ?? (job.type === "broadcast" ? now + GIVE_UP_MS : null);
  return { ...job, unsent: false, done: [...job.done, url], refusals, until };
}

/** A refusal can end too, as when the user pays the relay, so it is tried again: soon at first, daily at last. */
const refusalWait = (count: number): number => Math.min(60_000 * 4 ** (count - 1), DAY_MS);

export function refused(job: Job, url: string, { outcome, reason }: AttemptResult, now: number): Job {
  if ((job.type === "note" && outcome !== "waiting") || job.type === "forward") return accepted(job, url, now);
  const count = (job.refusals[url]?.count ?? 0) + 1;
  const retryAt = now + refusalWait(count);
  const refusal = { reason, count, retryAt, ...(outcome === "waiting" && { needsSigning: true }) };
  return { ...job, refusals: { ...job.refusals, [url]: refusal } };
}

/** A new stamp is tried at once, but if it is refused too, the wait goes on growing. */
export const refusalsAfter = ({ refusals }: Job): Job["refusals"] =>
  Object.fromEntries(Object.entries(refusals).map(([url, refusal]) => [url, { ...refusal, retryAt: 0 }]));

/** The job, owed to more relays. */
export function widened(job: Job, urls: string[] | null): Job {
  return {
    ...job,
    urls: job.urls && urls && [...new Set([...job.urls, ...urls])],
    done: urls ? job.done.filter((url) => !urls.includes(url)) : [],
  };
}

/** The wait after a run of failures: 1 s, doubling up to 5 minutes. */
export const backoff = (failures: number): number => Math.min(1000 * 2 ** (failures - 1), LONGEST_BACKOFF_MS);

/** When a job may next go to a relay. A wait longer than any that is ever set means that the clock went back. */
export function dueAt(job: Job, url: string, relayRetryAt: number, now: number): number {
  const plausible = (at: number, longest: number): number => (at > now + longest ? 0 : at);
  const { retryAt = 0, count = 1 } = job.refusals[url] ?? {};
  return Math.max(plausible(relayRetryAt, LONGEST_BACKOFF_MS), plausible(retryAt, refusalWait(count)));
}
