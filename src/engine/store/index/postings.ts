/** An inverted index over one segment: for each key, the rows that have it, in ascending order. */
import type { TimeSlice } from "../../platform/time-slice.ts";

export type Key = number | string;

export interface Postings {
  /** Ascending. Hashes, or for words the words themselves, so that a prefix is a range. */
  keys: Float64Array | string[];
  /** The rows of key `i` are `rows[starts[i]]` up to `rows[starts[i + 1]]`. */
  starts: Uint32Array;
  rows: Uint16Array;
  /** For words: the score of each entry of `rows`. */
  scores?: Uint8Array;
}

/** While lists are built, a row and its score travel as one number, which sorts by row. */
const SCORE_BITS = 4;
const SCORE_MASK = (1 << SCORE_BITS) - 1;
/** In a merge's row map: the row is dropped. */
export const DROPPED = 0xffff;

/** The first index in `from` to `to` whose value is not below `value`. */
export function lowerBound<T extends Key>(sorted: ArrayLike<T>, value: T, from = 0, to = sorted.length): number {
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (sorted[middle]! < value) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** The index of a hash, or -1. Apart from `lowerBound`, which the engine cannot compile for numbers alone. */
export function indexOfHash(sorted: Float64Array, hash: number): number {
  let from = 0;
  for (let count = sorted.length; count > 1; count -= count >>> 1) {
    if (sorted[from + (count >>> 1)]! <= hash) from += count >>> 1;
  }
  return sorted[from] === hash ? from : -1;
}

function assemble(keys: Key[], starts: number[], entries: ArrayLike<number>, scored: boolean): Postings {
  const length = starts.at(-1)!;
  const rows = new Uint16Array(length);
  for (let i = 0; i < length; i++) rows[i] = entries[i]! >>> SCORE_BITS;
  if (!scored) return { keys: new Float64Array(keys as number[]), starts: new Uint32Array(starts), rows };
  const scores = new Uint8Array(length);
  for (let i = 0; i < length; i++) scores[i] = entries[i]! & SCORE_MASK;
  return { keys: keys as string[], starts: new Uint32Array(starts), rows, scores };
}

/** Takes each row's hashes, or each row's words with their scores. */
export function buildPostings(rows: number[][] | Map<string, number>[], scored: boolean): Postings {
  const lists = new Map<Key, number[]>();
  function note(key: Key, entry: number): void {
    const list = lists.get(key);
    if (!list) lists.set(key, [entry]);
    else if (list.at(-1) !== entry) list.push(entry);
  }
  rows.forEach((terms, row) => {
    if (Array.isArray(terms)) for (const hash of terms) note(hash, row << SCORE_BITS);
    else for (const [word, score] of terms) note(word, (row << SCORE_BITS) | score);
  });
  const keys: Key[] = scored
    ? [...(lists.keys() as Iterable<string>)].sort()
    : [...Float64Array.from(lists.keys() as Iterable<number>).sort()];
  const starts = [0];
  const entries: number[] = [];
  for (const key of keys) {
    for (const entry of lists.get(key)!) entries.push(entry);
    starts.push(entries.length);
  }
  return assemble(keys, starts, entries, scored);
}

/** `maps[s][row]` is the new row of a row of source `s`. A key that is left with no row is left out. */
export async function mergePostings(sources: Postings[], maps: Uint16Array[], timeSlice: TimeSlice): Promise<Postings> {
  const entries = new Uint32Array(sources.reduce((sum, { rows }) => sum + rows.length, 0));
  const next = sources.map(() => 0);
  const keys: Key[] = [];
  const starts = [0];
  let length = 0;

  function takeLeastKey(): boolean {
    let least: Key | undefined;
    for (let s = 0; s < sources.length; s++) {
      const key = next[s]! < sources[s]!.keys.length ? sources[s]!.keys[next[s]!] : undefined;
      if (key !== undefined && (least === undefined || key < least)) least = key;
    }
    if (least === undefined) return false;
    const start = length;
    let ordered = true;
    for (let s = 0; s < sources.length; s++) {
      const source = sources[s]!;
      const at = next[s]!;
      if (at === source.keys.length || source.keys[at] !== least) continue;
      next[s]!++;
      for (let i = source.starts[at]!; i < source.starts[at + 1]!; i++) {
        const row = maps[s]![source.rows[i]!]!;
        if (row === DROPPED) continue;
        const entry = (row << SCORE_BITS) | (source.scores?.[i] ?? 0);
        if (length > start && entry < entries[length - 1]!) ordered = false;
        entries[length++] = entry;
      }
    }
    if (!ordered) entries.subarray(start, length).sort();
    if (length > start) {
      keys.push(least);
      starts.push(length);
    }
    return true;
  }

  for (let taken = 1; takeLeastKey(); taken++) if (taken % 512 === 0) await timeSlice();
  return assemble(keys, starts, entries, sources[0]!.scores !== undefined);
}

export function postingsBytes({ keys, starts, rows, scores }: Postings): number {
  return keys.length * 8 + starts.byteLength + rows.byteLength + (scores?.length ?? 0);
}
