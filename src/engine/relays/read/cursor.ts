/**
 * Chooses the next page of a read. Pages go back in time. Each starts at the oldest second of the one before, because
 * the result cap may have truncated that second.
 */
import type { Filter } from "../../../shared/api.ts";
import { DOUBTFUL_EVENTS } from "./completeness.ts";

export interface Cursor {
  until: number | undefined;
  /** How many events of the last page the next will bring again. */
  overlap: number;
  /** The last page was so small that hidden rows may have used up its limit, so the next asks for the relay's maximum. */
  isWide: boolean;
  /** A second that filled the whole of the last page, and that the cursor had to step over. */
  passed?: number;
}

export interface NextCursor extends Cursor {
  /** The oldest second that the read has reached, and how many of the page's events lie in it. */
  oldest: number | undefined;
  atOldest: number;
  /** The next page is worth asking for even if it starts where this one did, as its limit is higher. */
  isRepeat: boolean;
}

export function nextCursor(
  { filter, times, size }: { filter: Filter; times: number[]; size: number },
  widestLimit: number,
  largestPage: number,
): NextCursor {
  const { limit = Infinity, until } = filter;
  const isWide = size < limit && size < Math.max(DOUBTFUL_EVENTS, largestPage);
  const isRepeat = isWide && limit < widestLimit;
  const oldest = times.length > 0 ? times.reduce((a, b) => Math.min(a, b)) : until;
  const atOldest = times.filter((time) => time === oldest).length;
  const reached = { oldest, atOldest, isWide, isRepeat };
  // Invalid events from later seconds may have filled the rest of the page, and then this second has hardly been read.
  const isOneSecond = times.length > 0 && atOldest === times.length && (size === times.length || oldest === until);
  return isOneSecond && !isRepeat
    ? { ...reached, until: oldest! - 1, overlap: 0, passed: oldest }
    : { ...reached, until: oldest, overlap: atOldest };
}
