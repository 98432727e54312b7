/**
 * Goes through candidate rows, newest first in each segment, and tests them against their columns. It does what it can
 * with what is in memory, reads all that is missing at once, and goes on.
 */
import { load } from "../index/blocks.ts";
import type { Postings } from "../index/postings.ts";
import type { Block, Segment } from "../index/segment.ts";
import { candidatesOf, narrow, postingsOf } from "./candidates.ts";
import { mayMatch, rowsBetween, type Plan } from "./plan.ts";
import type { Snapshot } from "./snapshot.ts";

/** A scan's position in one segment. */
export interface Cursor {
  segment: Segment;
  /** Whether `rows` is known. It stays undefined when every row is a candidate. */
  isOpen: boolean;
  rows: number[] | undefined;
  at: number;
  /** How many rows the visitor has taken. */
  taken: number;
  /** What was read for it, which it holds since the cache may drop it before its turn comes. */
  postings?: Postings[][];
  blocks?: Block[];
}

export interface Visitor {
  /** False if no older row of this segment is wanted. */
  visit(block: Block, row: number, cursor: Cursor): boolean | void;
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

/** Reads the blocks of the next candidates. */
function loadAhead({ catalog }: Snapshot, cursor: Cursor, since: number, count: number): Promise<unknown> {
  const { segment, rows, at } = cursor;
  const blocks: Block[] = (cursor.blocks = []);
  const reads: Promise<Block>[] = [];
  const end = Math.min(at + count, rows?.length ?? segment.rows);
  for (let i = at, last = -1; i < end; i++) {
    const number = (rows ? rows[i]! : i) >>> segment.blockBits;
    if (number === last) continue;
    if (segment.blockTimes[number]! < since) break;
    const block = load(catalog, segment, "columns", (last = number));
    if (block instanceof Promise) reads.push(block.then((read) => (blocks[number] = read)));
  }
  return Promise.all(reads);
}

/** Visits the cursor's live matches. False if it had to stop at a block that is not in memory. */
function advance(snapshot: Snapshot, plan: Plan, cursor: Cursor, since: number, visitor: Visitor): boolean {
  const { segment, rows } = cursor;
  const { blockBits, blockTimes, slots } = segment;
  const { kinds, until, tests } = plan;
  const { now, catalog } = snapshot;
  const end = rows ? rows.length : segment.rows;
  let block: Block | undefined;
  candidates: for (let at = cursor.at; at < end; at++) {
    let row = rows ? rows[at]! : at;
    if (!block || row >= block.first + block.time.length) {
      const slot = slots.columns[row >>> blockBits];
      block = (slot && catalog.cache.peek(slot)) ?? cursor.blocks?.[row >>> blockBits];
      cursor.at = at;
      if (!block) return blockTimes[row >>> blockBits]! < since;
    }
    row -= block.first;
    if (block.time[row]! < since) break;
    if (block.time[row]! > until || block.expiry[row]! <= now || (kinds && !kinds.has(block.kind[row]!))) continue;
    if (block.dead[row] === 1 && !snapshot.undone(block.seq[row]!)) continue;
    for (const test of tests) if (!test(block, row)) continue candidates;
    if (visitor.visit(block, row, cursor) === false) break;
  }
  return true;
}

/** Takes the cursors in the order of their segments. */
export async function scan(snapshot: Snapshot, plan: Plan, cursors: Cursor[], visitor: Visitor): Promise<void> {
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
      let read: Promise<unknown> | undefined;
      const postings = cursor.isOpen ? undefined : (cursor.postings ?? postingsOf(snapshot, segment, plan));
      if (postings instanceof Promise) read = postings.then((loaded) => (cursor.postings = loaded));
      else if (postings) {
        const range = rowsBetween(segment, since, plan.until);
        const found =
          postings.length === 1
            ? narrow(range, plan.conditions[0]!, postings[0]!)
            : await candidatesOf(snapshot, range, plan, postings);
        [cursor.isOpen, cursor.rows, cursor.at] = [true, found?.rows, found ? 0 : range[0]];
      }
      if (!read && !advance(snapshot, plan, cursor, since, visitor)) read = loadAhead(snapshot, cursor, since, ahead);
      if (read) {
        read.catch(() => {});
        reads.push(read);
        readingRows += segment.rows;
        unfinished.push(cursor);
      } else finishedRows += segment.rows;
      const pause = snapshot.timeSlice();
      if (pause) await pause;
    }
    if (reads.length > 0) await Promise.all(reads);
    cursors = unfinished;
  }
}
