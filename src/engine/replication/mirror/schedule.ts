/**
 * When a relay is visited, and how far back. Without NIP-77, only reading all of history finds an event that came
 * with an old date. That is done daily and after any gap in our visits; the passes between ask for what is new.
 */
import { backoff } from "../../platform/timers.ts";
import type { Pass, Progress } from "./progress.ts";

const MINUTE = 60_000;
const INTERVAL_MS = 15 * MINUTE;
const FULL_EVERY_MS = 24 * 60 * MINUTE;
/** A longer time between passes is an outage of ours. */
const GAP_MS = 4 * INTERVAL_MS;
/** Covers slow clocks and late deliveries. Gift wraps are dated up to two days back on purpose. */
const [OVERLAP_MS, PRIVATE_OVERLAP_MS] = [60 * MINUTE, 49 * 60 * MINUTE];
/** A pass that is broken off this many times in a row starts over. */
const MOST_RESUMPTIONS = 3;

/** A time further off than any that we set means that the clock was put back. */
export const isDue = ({ dueAt }: Progress, now: number): boolean => dueAt <= now || dueAt > now + INTERVAL_MS;

/** The pass that was cut short, or else a new one. */
export function beginPass(progress: Progress, now: number): Pass {
  if (progress.current) return progress.current;
  const sinceLast = now - (progress.last?.startedAt ?? 0);
  const isFull = now - progress.fullAt > FULL_EVERY_MS || sinceLast > GAP_MS || sinceLast < 0;
  if (isFull) progress.fullAt = now;
  progress.received = progress.uploaded = 0;
  return (progress.current = { startedAt: now, isFull, done: [] });
}

/** The Unix second from which a job must be read in this pass. */
export function readFrom({ current, last }: Progress, key: string, isPrivate: boolean): number {
  if (current?.isFull || !last?.done.includes(key)) return 0;
  return Math.floor((last.startedAt - (isPrivate ? PRIVATE_OVERLAP_MS : OVERLAP_MS)) / 1000);
}

/** The pass has tried every job. Those that failed are read in full next time. */
export function endPass(progress: Progress, error: string | null, now: number): void {
  // A pass that was resumed has not seen what came after it began.
  progress.dueAt = Math.max(now + MINUTE, Math.min(now, progress.current!.startedAt) + INTERVAL_MS);
  progress.last = progress.current;
  progress.current = undefined;
  progress.error = error;
  progress.failures = 0;
  if (error === null) progress.lastSuccessAt = now;
}

/** The relay has stopped answering, and anything may reach it in the meantime. */
export function breakOff(progress: Progress, error: string, now: number): void {
  const { current } = progress;
  const hasBegun = current?.isFull && (current.checkpoint !== undefined || current.done.length > 0);
  if (++progress.failures >= MOST_RESUMPTIONS || !hasBegun) progress.current = undefined;
  progress.error = error;
  progress.fullAt = 0;
  progress.dueAt = now + backoff(progress.failures, MINUTE / 2, INTERVAL_MS);
}

/** Makes the next pass a full one from the start, due at once. */
export function restart(progress: Progress): void {
  progress.current = undefined;
  progress.fullAt = progress.dueAt = progress.failures = 0;
}
