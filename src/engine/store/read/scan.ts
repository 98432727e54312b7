/**
 * Goes through candidate rows, newest first in each segment, and tests them against their columns. It does what it can
 * with what is in memory, reads all that is missing at once, and goes on.
 */
import { lowerBound } from "../index/postings.ts";
import type { Segment } from "../index/segment.ts";
import { loadPostings, narrow, type Candidates } from "./candidates.ts";
import { mayMatch, type Plan } from "./plan.ts";
import type { View } from "./view.ts";

/** How far a scan has come in one segment. */
export interface Cursor {
  segment: Segment;
  /** Whether `rows` is known. It stays undefined when every row is a candidate. */
  isOpen: boolean;
  rows: number[] | undefined;
  at: number;
  /** How many rows the visitor has taken. */
  taken: number;
}

export interface Visitor {
  /** False if no older row of this segment is wanted. */
  visit(cursor: Cursor, row: number): boolean | void;
  /** The time before which no row is wanted any more. */
  since(): number;
  /** How many rows are wanted, which bounds what is read ahead. */
  limit: number;
}

/** A scan with a limit first reads from segments of this many rows in all. */
const FIRST_ROUND_ROWS = 10_000;
const FEW_IDS = 3;

export const cursorOf = (segment: Segment, rows?: number[]): Cursor => ({
  segment,
  isOpen: rows !== undefined,
  rows,
  at: 0,
  taken: 0,
});

export const cursorsOf = (segments: Segment[], plan: Plan): Cursor[] =>
  segments.filter((segment) => mayMatch(segment, plan)).map((segment) => cursorOf(segment));

/** The postings must be in memory. Undefined for a plan that has no condition on them. */
export async function candidatesOf(
  view: View,
  segment: Segment,
  { conditions }: Plan,
): Promise<Candidates | undefined> {
  let found: Candidates | undefined;
  for (const condition of conditions) {
    if (found) await view.timeSlice();
    found = narrow(segment, condition, found);
    if (found.rows.length === 0) break;
  }
  return found;
}

/** Reads the blocks of the next candidates. */
function loadAhead(view: View, { segment, rows, at }: Cursor, since: number, count: number): Promise<unknown> {
  const reads: Promise<void>[] = [];
  const end = Math.min(at + count, rows?.length ?? segment.rows);
  for (let i = at, last = -1; i < end; i++) {
    const block = (rows ? rows[i]! : i) >>> segment.blockBits;
    if (block === last) continue;
    if (segment.blockTimes[block]! < since) break;
    const read = view.load(segment, "columns", (last = block));
    if (read) reads.push(read);
  }
  return Promise.all(reads);
}

/** Visits the cursor's live matches. False if it had to stop at a block that is not in memory. */
function advance({ now }: View, plan: Plan, cursor: Cursor, since: number, visitor: Visitor): boolean {
  const { segment, rows } = cursor;
  const { time, kind, dead, expiry, hasBlock, blockBits, blockTimes } = segment;
  const { kinds, until, tests } = plan;
  let first = 0;
  while (first + 1 < blockTimes.length && blockTimes[first + 1]! > until) first++;
  const start = first << blockBits;
  const end = rows ? rows.length : segment.rows;
  candidates: for (let at = Math.max(cursor.at, rows && start ? lowerBound(rows, start) : start); at < end; at++) {
    const row = rows ? rows[at]! : at;
    if (hasBlock[row >>> blockBits] === 0) {
      cursor.at = at;
      return blockTimes[row >>> blockBits]! < since;
    }
    if (time[row]! < since) break;
    if (dead[row] === 1 || time[row]! > until || expiry[row]! <= now || (kinds && !kinds.has(kind[row]!))) continue;
    for (const test of tests) if (!test(segment, row)) continue candidates;
    if (visitor.visit(cursor, row) === false) break;
  }
  return true;
}

/** Takes the cursors in the order of their segments. */
export async function scan(view: View, plan: Plan, cursors: Cursor[], visitor: Visitor): Promise<void> {
  // An id that the newest rows lack is as likely to be in one segment as in another.
  const growth = plan.most < Infinity ? 32 : 1;
  // Of several ids, one is nearly always old.
  const readsAll = visitor.limit === Infinity || (plan.most > FEW_IDS && visitor.limit === plan.most);
  let finishedRows = 0;
  for (let ahead = visitor.limit; cursors.length > 0; ahead *= 2) {
    const unfinished: Cursor[] = [];
    const reads: Promise<unknown>[] = [];
    let readingRows = 0;
    for (const cursor of cursors) {
      const { segment } = cursor;
      const since = visitor.since();
      if (segment.newest < since) break;
      // The newest few segments usually meet a limit, so the others are read in rounds that grow.
      const room = readsAll ? Infinity : Math.max(FIRST_ROUND_ROWS, finishedRows * growth);
      if (reads.length > 0 && readingRows + segment.rows > room) {
        readingRows = Infinity;
        unfinished.push(cursor);
        continue;
      }
      let read = cursor.isOpen ? undefined : loadPostings(view, segment, plan);
      if (!cursor.isOpen && !read) {
        const { conditions } = plan;
        const found =
          conditions.length === 1
            ? narrow(segment, conditions[0]!, undefined)
            : await candidatesOf(view, segment, plan);
        [cursor.isOpen, cursor.rows] = [true, found?.rows];
      }
      if (!read && !advance(view, plan, cursor, since, visitor)) read = loadAhead(view, cursor, since, ahead);
      if (read) {
        read.catch(() => {});
        reads.push(read);
        readingRows += segment.rows;
        unfinished.push(cursor);
      } else finishedRows += segment.rows;
      const pause = view.timeSlice();
      if (pause) await pause;
    }
    if (reads.length > 0) await Promise.all(reads);
    cursors = unfinished;
  }
}
