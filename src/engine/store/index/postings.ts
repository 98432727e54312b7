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

/** The index of a hash, or -1. Hashes are spread evenly, so interpolation finds one in a few steps. */
export function indexOfHash(sorted: Float64Array, hash: number): number {
  const last = sorted.length - 1;
  let at = 0;
  for (let guesses = last < 16 ? 0 : 3; guesses > 0; guesses--) {
    at = Math.max(0, Math.min(last, at + (((hash - sorted[at]!) * last * 2 ** -53) | 0)));
  }
  while (at > 0 && sorted[at]! > hash) at--;
  while (at < last && sorted[at]! < hash) at++;
  return sorted[at] === hash ? at : -1;
}
