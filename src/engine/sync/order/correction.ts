/**
 * Corrects wrong clocks. The device that made a write can know more than the write's time says: that its clock has since
 * been set back, or that a rival's time is still in the future. It then overrules the order, and signs the winner again
 * with a time at which the order agrees. Other devices only ever see the new version, and compare it as any other.
 */
import { compareTimes, timeAfter, type WriteTime } from "./clock.ts";

/** What only the device that made a write knows about it. It is stored, so the field names are fixed. */
export interface Authorship {
  /** A relay has been seen to hold the write. */
  confirmed?: boolean;
  /** The highest `rank` that had come from a relay when the write was made. */
  base: number;
  /** The `at` of the write with that rank, since several writes may share a rank. */
  baseAt?: number;
  /**
   * Other ranks by which relays may know this device's write. While it is unconfirmed, these are the ranks of the
   * unconfirmed writes that it replaced. Afterwards they are its own, from before another device signed it again.
   */
  earlier?: number[];
  /** A relay refused it as too far in the future, or the clock has been set back since. */
  clockWasAhead?: boolean;
  /** The clock when it was last signed again, if the clock may still have been ahead then. */
  restampedAt?: number;
  /** It was adopted, or made before there was a relay, so it must not overwrite a value that it has not seen. */
  provisional?: boolean;
}

export interface Write {
  time: WriteTime;
  own?: Authorship;
}

/** Another write of the same value or map key. */
export interface Rival {
  time: WriteTime;
  /** Relays prefer it to the write. */
  outranks: boolean;
  /** This device has already decided against it. */
  beaten?: boolean;
  /** It is a deletion, or it has expired. */
  isGone?: boolean;
}

/** Clocks that differ by less than this count as equal. */
const TOLERANCE_MS = 2000;
/** Relays start to refuse events that are further ahead than this. */
const FAR_MS = 600_000;
/** The longest that a write's call stays open. */
export const CALL_MS = 5000;
/** A writer without a `written_at` tag may have pushed `created_at` ahead, in a burst, for this long before a write. */
const UNTAGGED_MS = 60_000;
/** A `created_at` that a relay would not keep is replaced no sooner than this, which bounds the signer calls. */
const SIGN_AGAIN_MS = 30_000;
const MOST_EARLIER = 8;

export const isFarAhead = (ms: number, now: number): boolean => ms > now + FAR_MS;

/** Whether this device's write has a time that is still in the future, so that its clock was ahead and has been set back. */
export const isClockSetBack = ({ time, own }: Write, now: number): boolean =>
  own !== undefined &&
  (!own.confirmed || own.clockWasAhead === true) &&
  Math.max(time.at, own.restampedAt ?? 0) > now + TOLERANCE_MS;

export const maySignAgain = (created_at: number, now: number): boolean => now - created_at * 1000 > SIGN_AGAIN_MS;

/** Whether the write's time came from a clock that was ahead, and should be replaced now. */
export const needsNewTime = (write: Write, created_at: number, now: number): boolean =>
  isClockSetBack(write, now) ||
  (write.own?.clockWasAhead === true && !write.own.confirmed && maySignAgain(created_at, now));

/** The `earlier` list of a write that replaces this unconfirmed one. Only the last rank of each burst is kept. */
export function earlierThan({ time: { rank }, own }: Write): number[] {
  const { earlier = [], clockWasAhead } = own ?? {};
  if (clockWasAhead) return earlier;
  return [...earlier.filter((other) => Math.abs(other - rank) > TOLERANCE_MS), rank].slice(-MOST_EARLIER);
}

/**
 * Returns a write's `own`. If the clock has been set back, this device's writes from before the clock went ahead count
 * as seen.
 */
export function authorshipAt(write: Write, now: number): Authorship | undefined {
  const { own } = write;
  if (!own?.earlier || !isClockSetBack(write, now)) return own;
  const base = Math.max(0, ...own.earlier.filter((rank) => rank <= now + TOLERANCE_MS));
  return base > own.base ? { ...own, base, baseAt: base } : own;
}

const hadSeen = ({ base, baseAt = base }: Authorship, other: WriteTime): boolean =>
  compareTimes({ at: baseAt, rank: base }, other) >= 0;

/** Whether an unconfirmed write was really made after a rival that the order places after it. */
function wasMadeAfter(time: WriteTime, rival: WriteTime, now: number): boolean {
  const { seen = -1 } = rival;
  const isAnswerToIt = seen >= time.rank && seen <= time.rank + 1000;
  if (isAnswerToIt && compareTimes(rival, time) > 0) return false;
  if (time.at >= rival.at) return true;
  // A time in the future is wrong. Such a rival loses to a write whose age is less than the error.
  const lead = rival.at - now;
  const window = Math.max(lead, rival.seen === undefined ? UNTAGGED_MS : CALL_MS);
  return lead > TOLERANCE_MS && (rival.seen ?? 0) < time.rank && now - time.at <= window;
}

/** Whether the write wins, if this device knows better than the order. Undefined leaves the decision to the order. */
export function overrule(write: Write, rival: Omit<Rival, "outranks">, now: number): boolean | undefined {
  if (rival.beaten) return true;
  const own = authorshipAt(write, now);
  if (!own) return undefined;
  if (own.provisional && !rival.isGone && !hadSeen(own, rival.time)) return false;
  // The write's real time is unknown, so it beats only the versions that it had seen.
  if (own.clockWasAhead || isClockSetBack(write, now)) return hadSeen(own, rival.time);
  if (own.confirmed || compareTimes(write.time, rival.time) > 0) return undefined;
  return wasMadeAfter(write.time, rival.time, now) || undefined;
}

/** Whether the write wins over a rival that a relay holds. Where their times are equal, the relay's choice stands. */
export function prevails(write: Write, rival: Rival, now: number): boolean {
  const order = compareTimes(write.time, rival.time);
  return overrule(write, rival, now) ?? (order === 0 ? !rival.outranks : order > 0);
}

/** The earliest time that follows everything that a write had seen. */
function justAfter({ base, baseAt = base }: Authorship, seen: number): WriteTime {
  return baseAt < base ? { at: baseAt + 1, rank: base, seen } : { at: base + 1, rank: base + 1, seen };
}

/**
 * The time with which a write is signed again: after the rival that it beats, and never from a clock that was ahead.
 * A write from such a clock takes the earliest time that it can have, so that any later write wins on every relay.
 */
export function correctedTime(write: Write, rival: WriteTime | undefined, now: number): WriteTime {
  const own = authorshipAt(write, now);
  const seen = Math.max(write.time.seen ?? 0, own === write.own ? 0 : own!.base);
  const isSetBack = isClockSetBack(write, now);
  const isTimeUnknown = own && !own.confirmed && (isSetBack || own.clockWasAhead);
  let time = isTimeUnknown ? justAfter(own, seen) : write.time;
  // The versions that it had seen may be in the future too. Its time is capped at now, or it would be corrected for
  // ever.
  if (own && (isTimeUnknown ? time.at > now : isSetBack)) time = { at: now, rank: Math.max(now, own.base + 1), seen };
  return rival && compareTimes(time, rival) <= 0 ? timeAfter(time.at, rival, Math.max(seen, rival.rank)) : time;
}

/**
 * Whether a write from another device was made after `calledAt`, while the call that began then was waiting for the
 * relays. A longer wait than a call can take means that the clock was changed.
 */
export const isMadeMeanwhile = (
  { at }: WriteTime,
  arrivedAt: number | undefined,
  calledAt: number,
  now: number,
): boolean =>
  arrivedAt !== undefined && calledAt < at && at <= arrivedAt && arrivedAt <= now && now - calledAt <= 2 * CALL_MS;
