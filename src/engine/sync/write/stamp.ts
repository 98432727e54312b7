/**
 * Where a write is stamped, which of two writes wins, and what happens to a write next. Values and maps share these
 * rules. A write has a time, which says when it was made and never changes for a relay's sake, and a stamp
 * (`created_at`), which is only the means by which a relay is made to keep it.
 */

/** All in milliseconds. */
export interface WriteTime {
  /** The writer's clock. */
  at: number;
  /** `at`, or more where that is needed to follow a write that the writer had seen. */
  rank: number;
  /** The rank of the write that it replaced. Absent when the writer was Larder 1.0.0 or another program. */
  seen?: number;
}

export interface Write {
  time: WriteTime;
  /** Only on the device that made it. */
  own?: {
    /** A relay has been seen to hold it. */
    confirmed?: boolean;
    /** The highest rank that came from a relay before it was made. */
    base: number;
    /** The clock of the write that had that rank, since several may share it. */
    baseAt?: number;
    /** The ranks of this device's writes that it replaced unconfirmed. A relay may have had them all the same. */
    earlier?: number[];
    /** A relay refused its stamp as ahead, or the clock has been set back since. */
    clockWasAhead?: boolean;
    /** The clock when it was last stamped again, if that may still have been ahead. */
    restampedAt?: number;
  };
}

/** Another write of the same value or key. */
export interface Rival {
  time: WriteTime;
  /** Relays prefer it to the write. */
  outranks: boolean;
  /** This device has ruled against it before. */
  beaten?: boolean;
}

/** How far a burst of writes may push stamps ahead of the clock. */
export const BURST_SECONDS = 25;
/** Clocks that differ by less are taken to agree. */
const AGREE_MS = 2000;
const FAR_MS = 600_000;
/** A write is fresh while its call is open. */
const FRESH_MS = 5000;
/** A writer that gives no time may have run its stamp ahead, by a burst or a clock, this long before a write. */
const UNTIMED_MS = 60_000;
/** A stamp that a relay would not keep is replaced no sooner, which bounds the signing. */
const RESTAMP_MS = 30_000;
const MOST_EARLIER = 8;

export const secondOf = (ms: number): number => Math.floor(ms / 1000);
export const isFarAhead = (ms: number, now: number): boolean => ms > now + FAR_MS;
export const latestFirst = (a: WriteTime, b: WriteTime): number => b.rank - a.rank || b.at - a.at;

/** The time of a write that is made at `at` over `known`. Writes that follow one wrong clock share a rank. */
export function timeAfter(at: number, known: WriteTime | undefined, seen = known?.rank ?? 0): WriteTime {
  if (!known || at > known.rank) return { at, rank: at, seen };
  return { at, rank: known.rank > known.at && at > known.at ? known.rank : known.rank + 1, seen };
}

/** The `created_at` of a write that must replace an event stamped `over`. */
export const stampFor = ({ rank }: WriteTime, over = -1): number => Math.max(secondOf(rank), over + 1);

/** Whether the write's time has not come yet, so that the clock was ahead when it was made or stamped. */
export const isClockSetBack = ({ time, own }: Write, now: number): boolean =>
  own !== undefined &&
  (!own.confirmed || own.clockWasAhead === true) &&
  Math.max(time.at, own.restampedAt ?? 0) > now + AGREE_MS;

/** The `earlier` of a write that replaces this unconfirmed one. Of a burst, the last rank stands for all. */
export function earlierThan({ time: { rank }, own }: Write): number[] {
  const { earlier = [], clockWasAhead } = own ?? {};
  if (clockWasAhead) return earlier;
  return [...earlier.filter((other) => Math.abs(other - rank) > AGREE_MS), rank].slice(-MOST_EARLIER);
}

/** A write's `own`. Once the clock is set back, the writes that it replaced before the clock went ahead count as seen. */
export function ownAt(write: Write, now: number): Write["own"] {
  const { own } = write;
  if (!own?.earlier || !isClockSetBack(write, now)) return own;
  const base = Math.max(0, ...own.earlier.filter((rank) => rank <= now + AGREE_MS));
  return base > own.base ? { ...own, base, baseAt: base } : own;
}

/** The earliest time that is after all that a write had seen. */
function justAfter({ base, baseAt = base }: NonNullable<Write["own"]>, seen: number): WriteTime {
  return baseAt < base ? { at: baseAt + 1, rank: base, seen } : { at: base + 1, rank: base + 1, seen };
}

/**
 * The time under which a write is stamped again: after the rival that it beats, and never from a clock that was ahead.
 * Such a write takes the earliest time that it can have, so that a later one wins on every relay, read or not.
 */
export function correctedTime(write: Write, rival: WriteTime | undefined, now: number): WriteTime {
  const own = ownAt(write, now);
  const seen = Math.max(write.time.seen ?? 0, own === write.own ? 0 : own!.base);
  const isSetBack = isClockSetBack(write, now);
  const isUntimed = own && !own.confirmed && (isSetBack || own.clockWasAhead);
  let time = isUntimed ? justAfter(own, seen) : write.time;
  // What it had seen may be ahead too. A time that has not come would be corrected without end.
  if (own && (isUntimed ? time.at > now : isSetBack)) time = { at: now, rank: Math.max(now, own.base + 1), seen };
  return rival && latestFirst(time, rival) >= 0 ? timeAfter(time.at, rival, Math.max(seen, rival.rank)) : time;
}

/** Whether the rival's writer had seen the write, or one of the same rank. */
const follows = ({ seen = -1 }: WriteTime, { rank }: WriteTime): boolean => seen >= rank && seen <= rank + 1000;

/** Whether a rival proves that some relay took the write. A rank that was raised or corrected may be shared. */
export const provesTaken = (rival: WriteTime, { time, own }: Write): boolean =>
  time.rank === time.at && !own?.clockWasAhead && rival.seen === time.rank;

/** Whether a write from elsewhere was made while one that was called for at `madeAt` waited for the relays' answers. A longer wait means that the clock was set. */
export const isMadeMeanwhile = (
  { at }: WriteTime,
  arrivedAt: number | undefined,
  madeAt: number,
  now: number,
): boolean =>
  arrivedAt !== undefined && madeAt < at && at <= arrivedAt && arrivedAt <= now && now - madeAt <= 2 * FRESH_MS;

/** Whether the write was made after the rival, as far as anyone can tell. */
export function beats(write: Write, { time: other, outranks, beaten }: Rival, now: number): boolean {
  const [{ time }, own] = [write, ownAt(write, now)];
  if (beaten) return true;
  // When it was really made is unknown, so it beats only what it had seen.
  if (own && (own.clockWasAhead || isClockSetBack(write, now)))
    return latestFirst({ at: own.baseAt ?? own.base, rank: own.base }, other) <= 0;
  const order = latestFirst(time, other);
  if (order < 0) return true;
  if (!own || own.confirmed) {
    if (order === 0) return !outranks;
    // An entry that 1.0.0 stamped far ahead is no later than the document that carries it.
    return other.seen === undefined && isFarAhead(other.rank, now) && time.at > other.at && time.at <= now;
  }
  if (follows(other, time) && order > 0) return false;
  if (time.at >= other.at) return true;
  // A time that has not come yet is wrong. Such a rival loses to a write that is younger than its error.
  const lead = other.at - now;
  const window = Math.max(lead, other.seen === undefined ? UNTIMED_MS : FRESH_MS);
  return lead > AGREE_MS && (other.seen ?? 0) < time.rank && now - time.at <= window;
}

export type Reading = "none" | "whole" | "failed";

/** What a relay said to an event. `kept-other` is `replaced:`, `duplicate:` or `deleted:`. */
export type Reply = "ok" | "kept-other" | "too-old" | "too-far-ahead" | "refused" | "failed";

/** One write at one relay. */
export interface WriteState extends Write {
  /** Absent until the write is signed. */
  stamp?: number;
  /** Another writer can put an event at its address, so `OK true` proves nothing. */
  contested: boolean;
  /** It is a copy of what some relay has had. */
  isCopy?: boolean;
  /** It is one of the many that a move carries to a new relay, where a read back of each would cost too much. */
  isMoved?: boolean;
  /** No relay answered the read before it was stamped. */
  blind?: boolean;
  /** It has been offered to this relay before. */
  isRetry?: boolean;
  read: Reading;
  reply?: Reply;
  readBack?: Reading;
  /** What the latest read showed at its address. */
  shown?: "itself" | Rival;
}

/** After `wait`, the publish queue starts over with this relay later. */
export type Step = "read" | "stamp" | "send" | "read back" | "stamp again" | "give way" | "confirm" | "wait";

export function nextStep(state: WriteState, now: number): Step {
  const { time, own, stamp, contested, isCopy, read, reply, readBack = "none", shown } = state;
  if (stamp === undefined) return read === "none" ? "read" : "stamp";
  if (shown === "itself") return "confirm";
  if (shown && !beats(state, shown, now)) return "give way";
  if (shown?.outranks) return "stamp again";

  const isUnconfirmed = own !== undefined && !own.confirmed;
  const isDue = now - stamp * 1000 > RESTAMP_MS;
  /** A stamp that is ahead of its write could replace a later write, so a relay is read before it gets one late. */
  const isAhead = contested && stamp > secondOf(time.at);
  const isFresh = isUnconfirmed && !state.isRetry && Math.abs(now - time.at) <= FRESH_MS;
  const onceRead = (step: Step): Step => (read === "whole" ? step : read === "none" ? "read" : "wait");

  if (reply === undefined) {
    if (isClockSetBack(state, now) || (isUnconfirmed && own.clockWasAhead && isDue)) return onceRead("stamp again");
    if (isFresh) return "send";
    if (isAhead || own?.clockWasAhead) return onceRead("send");
    return read === "none" && (isUnconfirmed || (contested && !isCopy)) ? "read" : "send";
  }
  if (reply === "failed" || reply === "too-far-ahead") return "wait";
  if (reply === "too-old") return isFarAhead(now, stamp * 1000) ? onceRead("stamp again") : "wait";
  const isInformed = read === "whole" || !isUnconfirmed || (isFresh && !state.blind);
  if (reply === "ok" && (state.isMoved || !contested) && isInformed) return "confirm";
  if (readBack === "none") return "read back";
  // A row that was deleted or has expired can outrank a write unseen.
  return reply === "kept-other" && readBack === "whole" && isUnconfirmed && isDue ? "stamp again" : "wait";
}
