/**
 * The order of writes: last write wins, by a hybrid logical clock. Values and map entries share it.
 *
 * An event's `created_at` only decides which version a relay keeps, and Larder raises it when it must. The clock value
 * travels separately, in the `written_at` tag or in a map entry. Nothing in this file looks at the present time.
 * `correction.ts` deals with wrong clocks, by giving a write a new clock value.
 */

/** When a write was made. All times are in milliseconds. */
export interface WriteTime {
  /** The physical part: what the writer's clock showed. */
  at: number;
  /** The hybrid logical clock: `at`, or more where that is needed to follow a write that the writer had seen. */
  rank: number;
  /** The `rank` of the write that it replaced, or 0. Absent when the writer was Larder 1.0.0 or another program. */
  seen?: number;
  /** The `rank` of the last few writes that it descends from, latest first. See `conflict.ts`. */
  ancestors?: number[];
}

/** What the order compares. A map entry has no `at` or `created_at` here, because its id encodes its clock. */
export interface Ordered {
  rank: number;
  at?: number;
  created_at?: number;
  id: string;
}

export const secondOf = (ms: number): number => Math.floor(ms / 1000);

/** Positive if `a` is later than `b`, and 0 if the clock cannot tell them apart. */
export const compareTimes = (a: Omit<Ordered, "id">, b: Omit<Ordered, "id">): number =>
  a.rank - b.rank || (a.at ?? 0) - (b.at ?? 0);

export const latestFirst = (a: WriteTime, b: WriteTime): number => compareTimes(b, a);

/**
 * The total order. It is positive if `a` wins over `b`, and 0 only for the same version. Ties are broken as NIP-01 breaks
 * them, so that relays agree: by the higher `created_at`, and then by the lower id.
 */
export function compareWrites(a: Ordered, b: Ordered): number {
  return compareTimes(a, b) || (a.created_at ?? 0) - (b.created_at ?? 0) || (a.id < b.id ? 1 : a.id > b.id ? -1 : 0);
}

/**
 * The time of a write that is made at `at` and replaces `known`. It is always later than `known`. Writes that follow one
 * fast clock share its `rank` and differ in `at`, so that they keep their real order among themselves.
 */
export function timeAfter(at: number, known: WriteTime | undefined, seen = known?.rank ?? 0): WriteTime {
  if (!known || at > known.rank) return { at, rank: at, seen };
  return { at, rank: known.rank > known.at && at > known.at ? known.rank : known.rank + 1, seen };
}

/** The `created_at` of a write that relays must prefer to an event with the `created_at` of `over`. */
export const createdAtFor = ({ rank }: WriteTime, over = -1): number => Math.max(secondOf(rank), over + 1);
