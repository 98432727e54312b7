/** What the workloads must know of the corpus in order to ask for things that are in it. */
import type { Random } from "../rig/random.ts";
import type { NostrEvent } from "../src/shared/api.ts";
import { corpusLines } from "./corpus.ts";

export interface Survey {
  size: number;
  /** One id in sixteen. */
  ids: string[];
  /** The ids of the notes, in the order in which they were written. */
  notes: string[];
  /** The ids of notes that have replies, once for each reply. */
  threads: string[];
  /** From the most active. */
  authors: string[];
  start: number;
  end: number;
}

export async function surveyOf(size: number, churn = false): Promise<Survey> {
  const ids: string[] = [];
  const notes: string[] = [];
  const threads: string[] = [];
  const activity = new Map<string, number>();
  let [start, end] = [Infinity, 0];
  for await (const line of corpusLines(size, churn)) {
    const event = JSON.parse(line) as NostrEvent;
    if (event.id.endsWith("0")) ids.push(event.id);
    if (event.kind === 1) notes.push(event.id);
    if (event.kind === 1 && event.tags[0]?.[0] === "e") threads.push(event.tags[0][1]!);
    activity.set(event.pubkey, (activity.get(event.pubkey) ?? 0) + 1);
    [start, end] = [Math.min(start, event.created_at), Math.max(end, event.created_at)];
  }
  return {
    size,
    ids,
    notes,
    threads,
    start,
    end,
    authors: [...activity].sort((a, b) => b[1] - a[1]).map(([pubkey]) => pubkey),
  };
}

/** Draws sets of authors. People follow and mention the active ones more often. */
export function people(
  { authors }: Survey,
  { int, next }: Random,
): Record<"known" | "quiet", (count: number) => string[]> {
  function distinct(count: number, rank: () => number): string[] {
    const drawn = new Set<string>();
    while (drawn.size < Math.min(count, authors.length / 4)) drawn.add(authors[rank()]!);
    return [...drawn];
  }
  return {
    known: (count) => distinct(count, () => Math.floor(authors.length * next() ** 3)),
    quiet: (count) => distinct(count, () => authors.length - 1 - int(authors.length / 2)),
  };
}
