/**
 * When to try a failing relay again. The wait is a fraction of the time for which the relay has been failing, so it
 * does not depend on how many writes were attempted meanwhile. Jitter keeps devices from returning all at once.
 */

/** Stored for each relay and key. Releases 1.0.0 and 1.1.0 stored neither `since` nor `failedAt`. */
export interface Backoff {
  /** Failures in a row. Attempts that fail together count once. */
  failures: number;
  retryAt: number;
  error: string;
  /** When the first failed attempt of this outage began. */
  since?: number;
  failedAt?: number;
}

export interface FailedAttempt {
  startedAt: number;
  error: string;
  longestWaitMs: number;
}

const SHORTEST_WAIT_MS = 1000;
/** This leaves a few seconds of the promised minute for connecting. */
export const LONGEST_WAIT_MS = 55_000;
/** For a relay from somebody's relay list that only lacks events which other relays already have. */
export const LONGEST_IDLE_WAIT_MS = 3_600_000;
/** The wait is at most this fraction of the outage so far. */
const FRACTION = 0.4;
/** After a pause this long, such as a closed browser, nothing is known about the relay and the outage counts as new. */
const UNOBSERVED_MS = 120_000;

/** `random` is a number from 0 to 1. */
export function afterFailure(
  before: Backoff | undefined,
  attempt: FailedAttempt,
  now: number,
  random: number,
): Backoff {
  const { startedAt, error, longestWaitMs } = attempt;
  const { failures = 0, since: began = Infinity, failedAt = -Infinity } = before ?? {};
  const isSameOutage = began <= now && startedAt - failedAt < Math.max(UNOBSERVED_MS, failedAt - began);
  const since = isSameOutage ? began : Math.min(startedAt, now);
  const wait =
    Math.min(Math.max(SHORTEST_WAIT_MS, FRACTION * (startedAt - since)), longestWaitMs) * (0.7 + 0.3 * random);
  // The time that the attempt spent waiting for an answer counts towards the wait.
  const retryAt = Math.max(Math.min(startedAt, now) + wait, now + SHORTEST_WAIT_MS / 2);
  const isTogether = startedAt <= failedAt && failedAt <= now && (before?.retryAt ?? 0) > now;
  return { failures: failures + (isTogether ? 0 : 1), retryAt, error, since, failedAt: now };
}

/** A longer wait than any that is set today comes from an earlier release, or from a clock that was set back. */
export function retryTimeOf(backoff: Backoff | undefined, longestWaitMs: number, now: number): number {
  return backoff && backoff.retryAt <= now + longestWaitMs ? backoff.retryAt : 0;
}
