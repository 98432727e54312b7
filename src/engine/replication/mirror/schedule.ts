/**
 * When a relay is visited, and how far back. Without NIP-77, only reading all of history finds an event that came
 * with an old date. That is done daily and after any gap in our visits; the passes between ask for what is new.
 */
import { backoff } from "../../platform/timers.ts";
import type { Pass, Progress, Shortfall } from "./progress.ts";

const MINUTE = 60_000;
const INTERVAL_MS = 15 * MINUTE;
const FULL_EVERY_MS = 24 * 60 * MINUTE;
/** A longer time between passes means that this device was off or offline. */
const GAP_MS = 4 * INTERVAL_MS;
/** Covers slow clocks and late deliveries. Gift wraps are dated up to two days back on purpose. */
const [OVERLAP_MS, PRIVATE_OVERLAP_MS] = [60 * MINUTE, 49 * 60 * MINUTE];
/** When an app opens, a mirror whose last pass is older than this is brought up to date. */
const FRESH_MS = MINUTE;
/** Leaves a part of the relay's budget to sync and to the user's apps. */
const RATE_LIMIT_MS = 3 * MINUTE;

/** A time further off than any that we set means that the clock was put back. */
export const isDue = ({ dueAt }: Progress, now: number): boolean => dueAt <= now || dueAt > now + INTERVAL_MS;

const endOf = (pass: Pass | undefined): number => pass?.endedAt ?? pass?.startedAt ?? 0;

/** Whether an app that opens now should have it visited. A failing relay keeps to its backoff. */
export const isStale = ({ failures, last }: Progress, now: number): boolean =>
  failures === 0 && Math.abs(now - endOf(last)) > FRESH_MS;

/** Returns the interrupted pass if there is one, and otherwise starts a new one. */
export function beginPass(progress: Progress, now: number): Pass {
  if (progress.current) return progress.current;
  const sinceLast = now - endOf(progress.last);
  const isFull = now - progress.fullAt > FULL_EVERY_MS || sinceLast > GAP_MS || sinceLast < 0;
  if (isFull) [progress.fullAt, progress.cutsSets] = [now, false];
  progress.received = progress.uploaded = 0;
  return (progress.current = { startedAt: now, isFull, done: [] });
}

/** The Unix second from which a job is read to get what reached the relay after this moment. */
export const secondBefore = (moment: number, isPrivate: boolean): number =>
  Math.floor((moment - (isPrivate ? PRIVATE_OVERLAP_MS : OVERLAP_MS)) / 1000);

/** The Unix second from which a job must be read in this pass. */
export function readFrom({ current, last }: Progress, key: string, isPrivate: boolean): number {
  return current?.isFull || !last?.done.includes(key) ? 0 : secondBefore(last.startedAt, isPrivate);
}

/** The pass has tried every job. Those that failed go on from their checkpoints next time, or are read in full. */
export function endPass(progress: Progress, error: string | null, now: number): void {
  // A pass that was resumed has not seen what came after it began.
  progress.dueAt = Math.max(now + MINUTE, Math.min(now, progress.current!.startedAt) + INTERVAL_MS);
  progress.last = { ...progress.current!, endedAt: now };
  progress.current = undefined;
  progress.error = error;
  progress.hasLost = false;
  progress.failures = 0;
  progress.isRateLimited = false;
  if (error === null && !progress.refusals) progress.lastSuccessAt = now;
}

/** The relay has stopped answering, or wants fewer requests. The pass goes on later from where it is. */
export function breakOff(progress: Progress, { reason, rateLimited }: Shortfall, now: number): void {
  progress.error = reason;
  progress.isRateLimited = rateLimited === true;
  progress.failures++;
  progress.dueAt = now + (rateLimited ? RATE_LIMIT_MS : backoff(progress.failures, MINUTE / 2, INTERVAL_MS));
  if (rateLimited) return;
  // The relay may receive backdated events while it is unreachable, so the next pass is a full one.
  const { current, checkpoints = {} } = progress;
  const hasBegun = current?.isFull && (Object.keys(checkpoints).length > 0 || current.done.length > 0);
  if (!hasBegun) progress.current = undefined;
  progress.fullAt = 0;
}

/** Makes the next pass a full one, due at once. An interrupted read still resumes from its checkpoint. */
export function restart(progress: Progress): void {
  progress.current = undefined;
  progress.fullAt = progress.dueAt = progress.failures = 0;
}

/** Events have left the store, so nothing that the relay was found to hold counts any more. */
export function forgetProgress(progress: Progress): void {
  progress.current = progress.checkpoints = undefined;
  [progress.fullAt, progress.lastSuccessAt, progress.hasLost] = [0, null, true];
}
