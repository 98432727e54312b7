/**
 * Paces the writes to one relay once it has reported a rate limit. The interval between writes grows with each refusal
 * and shrinks with each acceptance, until writes are no longer paced at all.
 */
import type { Clock } from "../platform/contract.ts";
import { pause } from "../platform/timers.ts";
import type { PublishResult } from "./contract.ts";

export interface Pacer {
  /** Whether writes should be sent one at a time. */
  isPacing(): boolean;
  /** How many writes may be under way. It starts low, as in TCP's slow start, so that a burst does not overrun a limit. */
  window(): number;
  /** The earliest time for the next write. */
  nextAt(): number;
  /** Waits for the write's turn, sends it, and learns from the result. */
  send(write: () => Promise<PublishResult>): Promise<PublishResult>;
  /** Lets the next write go at once. */
  skipWait(): void;
}

const [FIRST_INTERVAL_MS, SHORTEST_INTERVAL_MS, LONGEST_INTERVAL_MS] = [500, 20, 55_000];
const FIRST_WINDOW = 8;
const SPEED_UP = 0.75;
/** A long wait has let the relay's allowance recover, so the writes after it need not be as far apart. */
const RESUMED_INTERVAL_MS = 5000;
/** A relay program's default limit is trusted for this many writes. After that, the relay may prove to allow more. */
const WRITES_AT_KNOWN_RATE = 24;
/** Relays count by the minute, so a relay that was left alone for this long has its full allowance again. */
const RESTED_MS = 62_000;

export function createPacer(clock: Clock): Pacer {
  let [interval, knownInterval, nextAt] = [0, 0, 0];
  let [acceptedInARow, window] = [0, FIRST_WINDOW];
  /** Rises at each slowdown, so that writes which were refused together cause only one. */
  let round = 0;

  function refresh(): void {
    const now = clock.now();
    if (nextAt > now + 2 * LONGEST_INTERVAL_MS) nextAt = now;
    if (acceptedInARow > 0 && now - nextAt > RESTED_MS) interval = 0;
  }

  function slowDown(sentInRound: number, usualInterval = 0): void {
    knownInterval = usualInterval;
    if (sentInRound === round) {
      const factor = acceptedInARow > 0 ? 1.5 : 2;
      interval = Math.min(Math.max(interval * factor, FIRST_INTERVAL_MS, knownInterval), LONGEST_INTERVAL_MS);
      round++;
    }
    acceptedInARow = 0;
    // nostream counts refused writes too, so there each of them uses up a turn.
    const earliest = Math.max(nextAt, clock.now() + interval) + knownInterval;
    nextAt = Math.min(earliest, clock.now() + (knownInterval > 0 ? RESTED_MS : LONGEST_INTERVAL_MS));
  }

  function speedUp(): void {
    const shortest = ++acceptedInARow <= WRITES_AT_KNOWN_RATE ? knownInterval : 0;
    const shorter = Math.max(Math.min(interval * SPEED_UP, RESUMED_INTERVAL_MS), shortest);
    nextAt -= interval - shorter;
    interval = shorter < SHORTEST_INTERVAL_MS ? 0 : shorter;
  }

  return {
    isPacing() {
      refresh();
      return interval > 0;
    },
    window() {
      refresh();
      return interval > 0 ? 1 : window;
    },
    nextAt() {
      refresh();
      return interval > 0 ? nextAt : 0;
    },
    async send(write) {
      refresh();
      if (interval > 0) {
        if (nextAt > clock.now()) await pause(clock, nextAt - clock.now());
        nextAt = clock.now() + interval;
      }
      const sentInRound = round;
      const result = await write();
      window = result.outcome === "failed" ? FIRST_WINDOW : window + 0.5;
      if (result.code === "rate-limited") slowDown(sentInRound, result.usualIntervalMs);
      else if (interval > 0 && sentInRound === round && result.outcome !== "failed") speedUp();
      return result;
    },
    skipWait: () => void (nextAt = Math.min(nextAt, clock.now())),
  };
}
