/** The rows of one segment that its postings list for a plan. It reads no columns and no event. */
import type { Term } from "../../protocol/search.ts";
import { indexOfHash, lowerBound, startOf, type Postings } from "../index/postings.ts";
import { MOST_ROWS, type Segment } from "../index/segment.ts";
import type { Condition, Plan } from "./plan.ts";
import type { View } from "./view.ts";

export interface Candidates {
  /** Ascending. */
  rows: number[];
  /** For a search: the relevance of each. */
  scores?: number[];
}

/** The first and the last of the blocks of words that can hold a term. */
function blocksWith({ blockWords }: Segment, { text, prefix }: Term): [number, number] {
  let first = lowerBound(blockWords, text);
  if (blockWords[first] === text) first++;
  let last = first;
  if (prefix) while (blockWords[last]?.startsWith(text)) last++;
  return [first, last];
}

/** Reads the postings that `narrow` will need. Undefined if they are in memory. */
export function loadPostings(view: View, segment: Segment, { conditions }: Plan): Promise<unknown> | undefined {
  let reads: Set<Promise<void>> | undefined;
  const note = (read: Promise<void> | undefined): unknown => read && (reads ??= new Set()).add(read);
  for (const condition of conditions) {
    if (condition.part !== "words") note(view.load(segment, condition.part));
    else {
      for (const term of condition.terms) {
        const [first, last] = blocksWith(segment, term);
        for (let block = first; block <= last; block++) note(view.load(segment, "words", block));
      }
    }
  }
  return reads && Promise.all(reads);
}

// Scratch space, by row. `narrow` is synchronous, so all calls share it.
/** A row that meets the current condition bears its stamp. Stamps only grow, so none is erased. */
const stamps = new Float64Array(MOST_ROWS);
let stamp = 0;
const gains = new Uint32Array(MOST_ROWS);
const stamped = new Uint16Array(MOST_ROWS);
let count = 0;

function stampKey(postings: Postings, key: number, gainOf?: (score: number) => number): void {
  const { rows, scores } = postings;
  for (let i = startOf(postings, key), end = startOf(postings, key + 1); i < end; i++) {
    const row = rows[i]!;
    const gain = gainOf ? gainOf(scores![i]!) : 0;
    if (stamps[row] !== stamp) {
      stamps[row] = stamp;
      stamped[count++] = row;
      gains[row] = gain;
    } else if (gain > gains[row]!) gains[row] = gain;
  }
}

function stampCondition(segment: Segment, condition: Condition): void {
  stamp++;
  count = 0;
  if (condition.part !== "words") {
    const postings = segment.parts[condition.part][0]!;
    for (const hash of condition.hashes) {
      const key = indexOfHash(postings.keys as Float64Array, hash);
      if (key >= 0) stampKey(postings, key);
    }
    return;
  }
  let isWhole = false;
  const gainOf = (score: number): number => condition.gain(score, isWhole);
  for (const term of condition.terms) {
    const [first, last] = blocksWith(segment, term);
    for (let block = first; block <= last; block++) {
      const postings = segment.parts.words[block]!;
      const words = postings.keys as string[];
      for (let key = lowerBound(words, term.text); key < words.length; key++) {
        isWhole = words[key] === term.text;
        if (!isWhole && !(term.prefix && words[key]!.startsWith(term.text))) break;
        stampKey(postings, key, gainOf);
      }
    }
  }
}

const NONE: Candidates = { rows: [] };

/** Those of the candidates so far, or of all rows, that meet one more condition. */
export function narrow(segment: Segment, condition: Condition, before: Candidates | undefined): Candidates {
  stampCondition(segment, condition);
  if (count === 0) return NONE;
  const rows: number[] = [];
  const scores: number[] | undefined = condition.part === "words" || before?.scores ? [] : undefined;
  function take(row: number, score: number): void {
    rows.push(row);
    scores?.push(score + gains[row]!);
  }
  if (before) before.rows.forEach((row, i) => stamps[row] === stamp && take(row, before.scores?.[i] ?? 0));
  else if (count === 1) take(stamped[0]!, 0);
  else if (count * 16 < segment.rows) for (const row of stamped.subarray(0, count).sort()) take(row, 0);
  // Where many rows passed, reading their stamps in order is quicker than sorting them.
  else for (let row = 0; row < segment.rows; row++) if (stamps[row] === stamp) take(row, 0);
  return { rows, scores };
}
