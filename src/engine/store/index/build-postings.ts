/** Builds inverted indexes from new rows, merges them, and cuts them into blocks. */
import type { TimeSlice } from "../../platform/time-slice.ts";
import { startOf, type Key, type Postings } from "./postings.ts";

/** While lists are built, a row and its score are packed into one number, which sorts by row. */
const SCORE_BITS = 4;
const SCORE_MASK = (1 << SCORE_BITS) - 1;
/** In a merge's row map: the row is dropped. */
export const DROPPED = 0xffff;
/** The work may yield after this many entries. */
const STEP_ENTRIES = 8192;

/** This stays under the 64 KiB from which Chromium moves a value to a file of its own. */
const BLOCK_BYTES = 40 * 1024;
const MOST_BLOCKS = 400;

function assemble(
  keys: Key[] | Float64Array,
  starts: ArrayLike<number>,
  entries: Uint32Array,
  scored: boolean,
): Postings {
  const length = starts[keys.length]!;
  const rows = new Uint16Array(length);
  for (let i = 0; i < length; i++) rows[i] = entries[i]! >>> SCORE_BITS;
  const postings: Postings = { keys: scored ? (keys as string[]) : new Float64Array(keys as number[]), rows };
  if (length > keys.length) postings.starts = new Uint32Array(starts);
  if (!scored) return postings;
  const scores = (postings.scores = new Uint8Array(length));
  for (let i = 0; i < length; i++) scores[i] = entries[i]! & SCORE_MASK;
  return postings;
}

/** A counting sort: each entry goes to the list whose index stands at its place in `lists`. */
function distribute(keys: string[] | Float64Array, lists: number[], entries: number[]): Postings {
  const starts = new Uint32Array(keys.length + 1);
  for (const list of lists) starts[list + 1]!++;
  for (let i = 0; i < keys.length; i++) starts[i + 1]! += starts[i]!;
  const next = starts.slice();
  const sorted = new Uint32Array(entries.length);
  for (let i = 0; i < entries.length; i++) sorted[next[lists[i]!]!++] = entries[i]!;
  return assemble(keys, starts, sorted, Array.isArray(keys));
}

/** Takes each row's hashes, or each row's words with their scores. */
export async function buildPostings(
  rows: number,
  termsOf: (row: number) => number[] | Map<string, number>,
  timeSlice: TimeSlice,
): Promise<Postings> {
  /** Each key's number, in order of first sight. */
  const numbers = new Map<Key, number>();
  const [lastRows, lists, entries]: [number[], number[], number[]] = [[], [], []];
  let [row, scored, checkAt] = [0, false, STEP_ENTRIES];
  function note(score: number, key: Key): void {
    let number = numbers.get(key);
    if (number === undefined) numbers.set(key, (number = numbers.size));
    else if (lastRows[number] === row) return;
    lastRows[number] = row;
    lists.push(number);
    entries.push((row << SCORE_BITS) | score);
  }
  for (; row < rows; row++) {
    const terms = termsOf(row);
    scored = !Array.isArray(terms);
    if (Array.isArray(terms)) for (const hash of terms) note(0, hash);
    else terms.forEach(note);
    if (entries.length < checkAt) continue;
    checkAt = entries.length + STEP_ENTRIES;
    await timeSlice();
  }
  const keys = scored
    ? ([...numbers.keys()] as string[]).sort()
    : new Float64Array([...numbers.keys()] as number[]).sort();
  await timeSlice();
  const places = new Uint32Array(keys.length);
  for (let i = 0; i < keys.length; i++) places[numbers.get(keys[i]!)!] = i;
  for (let i = 0; i < lists.length; i++) lists[i] = places[lists[i]!]!;
  return distribute(keys, lists, entries);
}

/**
 * Each source is a list of blocks. `maps[s][row]` is the new row of a row of source `s`. A key that is left with no row
 * is left out.
 */
export async function mergePostings(
  sources: Postings[][],
  maps: Uint16Array[],
  timeSlice: TimeSlice,
): Promise<Postings> {
  const entries = new Uint32Array(sources.flat().reduce((sum, { rows }) => sum + rows.length, 0));
  const cursors = sources
    .map((blocks, s) => ({ later: blocks.slice(1), block: blocks[0]!, at: 0, key: blocks[0]!.keys[0]!, map: maps[s]! }))
    .filter(({ key }) => key !== undefined);
  const keys: Key[] = [];
  const starts = [0];
  let [length, work] = [0, 0];

  function takeLeastKey(): void {
    let least = cursors[0]!.key;
    for (let s = 1; s < cursors.length; s++) if (cursors[s]!.key < least) least = cursors[s]!.key;
    const start = length;
    let ordered = true;
    for (let s = 0; s < cursors.length; s++) {
      const cursor = cursors[s]!;
      if (cursor.key !== least) continue;
      const { block, map } = cursor;
      const { rows, scores } = block;
      for (let i = startOf(block, cursor.at), end = startOf(block, ++cursor.at); i < end; i++) {
        const row = map[rows[i]!]!;
        if (row === DROPPED) continue;
        const entry = (row << SCORE_BITS) | (scores ? scores[i]! : 0);
        if (length > start && entry < entries[length - 1]!) ordered = false;
        entries[length++] = entry;
      }
      if (cursor.at < block.keys.length) cursor.key = block.keys[cursor.at]!;
      else if (cursor.later.length === 0) cursors.splice(s--, 1);
      else [cursor.block, cursor.at, cursor.key] = [cursor.later[0]!, 0, cursor.later.shift()!.keys[0]!];
    }
    if (!ordered) entries.subarray(start, length).sort();
    work += 8 + length - start;
    if (length === start) return;
    keys.push(least);
    starts.push(length);
  }

  while (cursors.length > 0) {
    takeLeastKey();
    if (work < STEP_ENTRIES) continue;
    work = 0;
    await timeSlice();
  }
  return assemble(keys, starts, entries, sources[0]![0]!.scores !== undefined);
}

export function postingsBytes({ keys, starts, rows, scores }: Postings): number {
  return keys.length * 8 + (starts?.byteLength ?? 0) + rows.byteLength + (scores?.length ?? 0);
}

/** Cuts the postings of words into runs of keys, so that a search reads only those that hold its words. */
export function wordBlocks(postings: Postings): Postings[] {
  const { keys, starts, rows, scores } = postings;
  const most = Math.max(BLOCK_BYTES, postingsBytes(postings) / MOST_BLOCKS);
  if (postingsBytes(postings) <= most) return [postings];
  const blocks: Postings[] = [];
  for (let from = 0, to = 1; from < keys.length; from = to++) {
    const first = startOf(postings, from);
    while (to < keys.length && (to + 1 - from) * 12 + (startOf(postings, to + 1) - first) * 3 <= most) to++;
    const end = startOf(postings, to);
    blocks.push({
      keys: keys.slice(from, to),
      starts: starts?.subarray(from, to + 1).map((start) => start - first),
      rows: rows.slice(first, end),
      scores: scores!.slice(first, end),
    });
  }
  return blocks;
}
