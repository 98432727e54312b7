/** An inverted index over one segment: for each key, the rows that have it, in ascending order. */

export type Key = number | string;

export interface Postings {
  /** Ascending. Hashes, or for words the words themselves, so that a prefix is a range. */
  keys: Float64Array | string[];
  /** Where in `rows` each key's rows start, and where the last one's end. Absent if every key has one row. */
  starts?: Uint32Array;
  rows: Uint16Array;
  /** For words: the score of each entry of `rows`. */
  scores?: Uint8Array;
}

export const startOf = ({ starts }: Postings, key: number): number => (starts ? starts[key]! : key);

/** The first index in `from` to `to` whose value is not below `value`. */
export function lowerBound<T extends Key>(sorted: ArrayLike<T>, value: T, from = 0, to = sorted.length): number {
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (sorted[middle]! < value) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** The index of a hash, or -1. It is separate from `lowerBound` so that the JIT compiler sees only numbers here. */
export function indexOfHash(sorted: Float64Array, hash: number): number {
  let from = 0;
  for (let count = sorted.length; count > 1; count -= count >>> 1) {
    if (sorted[from + (count >>> 1)]! <= hash) from += count >>> 1;
  }
  return sorted[from] === hash ? from : -1;
}
