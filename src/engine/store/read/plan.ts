/** The query planner: turns a filter into lookups in the inverted indexes, and tests of rows. */
import type { Filter } from "../../../shared/api.ts";
import { once } from "../../../shared/once.ts";
import { tagConditions } from "../../protocol/filter.ts";
import type { Term } from "../../protocol/search.ts";
import { isOutdated } from "../index/catalog.ts";
import type { IndexName, Segment } from "../index/segment.ts";
import { tagTerm } from "../index/terms.ts";
import { shownRelay } from "../sources.ts";
import type { EventTest, RowTest, Snapshot } from "./snapshot.ts";

/** A row must be listed under one of the hashes, or under one of the terms. `gain` is what its best term adds to its score. */
export type Condition =
  | { part: Exclude<IndexName, "words">; hashes: number[] }
  | { part: "words"; terms: Term[]; gain(score: number, isWhole: boolean): number };

export interface Plan {
  conditions: Condition[];
  kinds: Set<number> | undefined;
  since: number;
  until: number;
  limit: number;
  /** No more rows than this can match. */
  most: number;
  ranked: boolean;
  /** Further tests that a row must pass. */
  tests: RowTest[];
  /** Tests of the event itself, for conditions on which the index can give a false positive. */
  rechecks: EventTest[];
}

/** Most pages never search, and the rules of text are a large part of the code. */
const searching = once(() => import("../../protocol/search.ts"));

async function addSearch(plan: Plan, text: string, { segments }: Snapshot): Promise<void> {
  const { confirms, matchesSearch, needsConfirming, parseSearch, wordScore } = await searching();
  const search = parseSearch(text);
  if (!search) return;
  plan.ranked = true;
  if (search.length === 0) plan.most = 0;
  // A word that is repeated is looked up once.
  const repeats = new Map<string, { terms: Term[]; count: number }>();
  for (const { text, prefix, others } of search) {
    const key = `${prefix} ${text}`;
    repeats.set(key, { terms: [{ text, prefix }, ...others], count: (repeats.get(key)?.count ?? 0) + 1 });
  }
  for (const { terms, count } of repeats.values()) {
    plan.conditions.push({ part: "words", terms, gain: (score, isWhole) => count * wordScore(score, isWhole) });
  }
  // An older index cut its words by other rules.
  if (segments.some(isOutdated)) plan.rechecks.push((event) => matchesSearch(search, event));
  else if (needsConfirming(search)) plan.rechecks.push((event) => confirms(search, event));
}

export async function planOf(filter: Filter, snapshot: Snapshot): Promise<Plan> {
  const { hash, sources } = snapshot.catalog;
  const { ids, authors, kinds, search, seenOn, since = 0, until = Infinity, limit = Infinity } = filter;
  const plan: Plan = {
    conditions: [],
    kinds: kinds && new Set(kinds),
    since,
    until,
    limit,
    most: Infinity,
    ranked: false,
    tests: snapshot.shows ? [snapshot.shows] : [],
    rechecks: snapshot.recheck ? [snapshot.recheck] : [],
  };
  if (ids) {
    plan.conditions.push({ part: "names", hashes: ids.map(hash) });
    // The index of ids also lists addresses, and beside its published version there may be unpublished ones.
    if (!ids.some((key) => key.includes(":"))) plan.most = ids.length;
  }
  if (search) await addSearch(plan, search, snapshot);
  for (const { name, values } of tagConditions(filter)) {
    plan.conditions.push({ part: "tags", hashes: values.map((value) => hash(tagTerm(name, value))) });
    const pause = snapshot.timeSlice();
    if (pause) await pause;
  }
  if (authors) plan.conditions.push({ part: "authors", hashes: authors.map(hash) });
  if (plan.conditions.some((condition) => "hashes" in condition && condition.hashes.length === 0)) plan.most = 0;
  if (seenOn) {
    await sources.load();
    const wanted = new Set<string | undefined>(seenOn);
    const isWanted = (relay: string): boolean => wanted.has(shownRelay(relay, snapshot.viewer));
    plan.tests.push((block, row) => snapshot.sourcesOf(block.seq[row]!).relays.some(isWanted));
  }
  return plan;
}

export type RowRange = [from: number, to: number];

/** The rows of the blocks that can hold an event between the two times. */
export function rowsBetween({ blockTimes, blockBits, rows }: Segment, since: number, until: number): RowRange {
  const first = blockTimes.findLastIndex((time) => time > until);
  const last = blockTimes.findLastIndex((time) => time >= since);
  return [Math.max(0, first) << blockBits, Math.min(rows, (last + 1) << blockBits)];
}

/** False if the segment's summary shows that no row matches. */
export function mayMatch({ newest, oldest, kinds }: Segment, plan: Plan): boolean {
  if (plan.most === 0 || newest < plan.since || oldest > plan.until) return false;
  return !plan.kinds || !kinds || kinds.some((kind) => plan.kinds!.has(kind));
}
