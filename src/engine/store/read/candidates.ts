/** The rows of one segment that its postings list for a plan. It reads no columns and no event. */
import type { Term } from "../../protocol/search.ts";
import { all, load, type MaybePromise } from "../index/blocks.ts";
import { indexOfHash, lowerBound, startOf, type Postings } from "../index/postings.ts";
import { MOST_ROWS, type Segment } from "../index/segment.ts";
import type { Condition, Plan, RowRange } from "./plan.ts";
import type { Snapshot } from "./snapshot.ts";

export interface Candidates {
  /** Ascending. */
  rows: number[];
  /** For a search: the relevance of each. */
  scores?: number[];
}

/** The numbers of the blocks of words that can hold one of the terms. */
function blocksWith({ blockWords }: Segment, terms: Term[]): number[] {
  const numbers = new Set<number>();
  for (const { text, prefix } of terms) {
    let number = lowerBound(blockWords, text);
    if (blockWords[number] === text) number++;
    numbers.add(number);
    while (prefix && blockWords[number]?.startsWith(text)) numbers.add(++number);
  }
  return [...numbers];
}

/** For each of the plan's conditions, the blocks of postings that it needs. */
export function postingsOf({ catalog }: Snapshot, segment: Segment, { conditions }: Plan): MaybePromise<Postings[][]> {
  return all(
    conditions.map((condition) => {
      const numbers = condition.part === "words" ? blocksWith(segment, condition.terms) : [0];
      return all(numbers.map((number) => load(catalog, segment, condition.part, number)));
    }),
  );
}

// Scratch space, by row. `narrow` is synchronous, so all calls share it.
/** A row that meets the current condition is marked with its generation. That only grows, so no mark needs clearing. */
const marks = new Float64Array(MOST_ROWS);
let generation = 0;
const gains = new Uint32Array(MOST_ROWS);
const marked = new Uint16Array(MOST_ROWS);
let [count, from, to] = [0, 0, 0];

function markKey(postings: Postings, key: number, gainOf?: (score: number) => number): void {
  const { rows, scores } = postings;
  const end = startOf(postings, key + 1);
  for (let i = lowerBound(rows, from, startOf(postings, key), end); i < end && rows[i]! < to; i++) {
    const row = rows[i]!;
    const gain = gainOf ? gainOf(scores![i]!) : 0;
    if (marks[row] !== generation) {
      marks[row] = generation;
      marked[count++] = row;
      gains[row] = gain;
    } else if (gain > gains[row]!) gains[row] = gain;
  }
}

function markCondition(condition: Condition, blocks: Postings[]): void {
  generation++;
  count = 0;
  if (condition.part !== "words") {
    const postings = blocks[0]!;
    for (const hash of condition.hashes) {
      const key = indexOfHash(postings.keys as Float64Array, hash);
      if (key >= 0) markKey(postings, key);
    }
    return;
  }
  let isWhole = false;
  const gainOf = (score: number): number => condition.gain(score, isWhole);
  for (const term of condition.terms) {
    for (const postings of blocks) {
      const words = postings.keys as string[];
      for (let key = lowerBound(words, term.text); key < words.length; key++) {
        isWhole = words[key] === term.text;
        if (!isWhole && !(term.prefix && words[key]!.startsWith(term.text))) break;
        markKey(postings, key, gainOf);
      }
    }
  }
}

const NONE: Candidates = { rows: [] };

/** Those of the candidates so far, or of all rows in the range, that meet one more condition. */
export function narrow(range: RowRange, condition: Condition, blocks: Postings[], before?: Candidates): Candidates {
  [from, to] = range;
  markCondition(condition, blocks);
  if (count === 0) return NONE;
  const rows: number[] = [];
  const scores: number[] | undefined = condition.part === "words" || before?.scores ? [] : undefined;
  function take(row: number, score: number): void {
    rows.push(row);
    scores?.push(score + gains[row]!);
  }
  if (before) before.rows.forEach((row, i) => marks[row] === generation && take(row, before.scores?.[i] ?? 0));
  else if (count * 16 < to - from) for (const row of marked.subarray(0, count).sort()) take(row, 0);
  // Where many rows passed, reading their marks in order is quicker than sorting them.
  else for (let row = from; row < to; row++) if (marks[row] === generation) take(row, 0);
  return { rows, scores };
}

/** The rows that meet all of the plan's conditions. Undefined if it has none. */
export async function candidatesOf(
  { timeSlice }: Snapshot,
  range: RowRange,
  { conditions }: Plan,
  postings: Postings[][],
): Promise<Candidates | undefined> {
  let found: Candidates | undefined;
  for (let i = 0; i < conditions.length && found !== NONE; i++) {
    if (found) await timeSlice();
    found = narrow(range, conditions[i]!, postings[i]!, found);
  }
  return found;
}
