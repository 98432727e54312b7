/** A filter in the index's terms, and the walk over one segment that finds its rows. It reads no event. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { tagConditions } from "../../protocol/filter.ts";
import { confirms, needsConfirming, parseSearch, wordScore, type SearchWord } from "../../protocol/search.ts";
import { indexOfHash, lowerBound, type Postings } from "../index/postings.ts";
import { MOST_ROWS, type Part, type Segment } from "../index/segment.ts";
import { tagTerm, type Hash } from "../index/terms.ts";

/** A row must be listed under one of the hashes, or under the word. */
type Condition = { part: Part; hashes: number[] } | { part: "words"; word: SearchWord };

/** A condition in one segment: the indexes of its keys. `whole` has those of the words themselves, beside longer ones. */
interface Lists {
  postings: Postings;
  indexes: number[];
  whole?: number[];
}

export interface Plan {
  conditions: Condition[];
  kinds: Set<number> | undefined;
  since: number;
  until: number;
  limit: number;
  ranked: boolean;
  /** Set if the index alone can be wrong. A row's event must then pass this too. */
  recheck: ((event: NostrEvent) => boolean) | undefined;
}

/** Return false to stop the walk. */
export type Visit = (row: number, score: number) => boolean | void;

function wordConditions(search: SearchWord[]): Condition[] {
  if (search.length === 0) return [{ part: "words", hashes: [] }];
  return search.map((word) => ({ part: "words", word }));
}

/** `ids` may hold addresses too, since both are names of an event. */
export function planOf(filter: Filter, hash: Hash): Plan {
  const search = parseSearch(filter.search);
  const conditions: Condition[] = search ? wordConditions(search) : [];
  if (filter.ids) conditions.push({ part: "names", hashes: filter.ids.map(hash) });
  for (const { name, values } of tagConditions(filter)) {
    conditions.push({ part: "tags", hashes: values.map((value) => hash(tagTerm(name, value))) });
  }
  if (filter.authors) conditions.push({ part: "authors", hashes: filter.authors.map(hash) });
  const { since = 0, until = Infinity, limit = Infinity } = filter;
  return {
    conditions,
    kinds: filter.kinds && new Set(filter.kinds),
    since,
    until,
    limit,
    ranked: search !== undefined,
    recheck: search && needsConfirming(search) ? (event): boolean => confirms(search, event) : undefined,
  };
}

export function partsOf(plans: Plan[]): Part[] {
  return [...new Set(plans.flatMap(({ conditions }) => conditions.map(({ part }) => part)))];
}

function listsOf({ parts }: Segment, condition: Condition): Lists {
  const postings = parts[condition.part]!;
  const indexes: number[] = [];
  if ("hashes" in condition) {
    for (const hash of condition.hashes) {
      const index = indexOfHash(postings.keys as Float64Array, hash);
      if (index >= 0) indexes.push(index);
    }
    return { postings, indexes };
  }
  const words = postings.keys as string[];
  const whole: number[] = [];
  for (const { text, prefix } of [condition.word, ...condition.word.others]) {
    const first = lowerBound(words, text);
    for (let i = first; prefix ? words[i]?.startsWith(text) : words[i] === text; i++) indexes.push(i);
    if (words[first] === text) whole.push(first);
  }
  return { postings, indexes, whole };
}

/** False if the segment's parts alone show that no row matches, so that its columns need not be read. */
export function mayMatch(segment: Segment, { conditions }: Plan): boolean {
  return conditions.every((condition) => {
    if (!("hashes" in condition)) return listsOf(segment, condition).indexes.length > 0;
    const keys = segment.parts[condition.part]!.keys as Float64Array;
    return condition.hashes.some((hash) => indexOfHash(keys, hash) >= 0);
  });
}

/** The first row that is older than `time`. */
function firstOlder(times: Float64Array, time: number): number {
  let [from, to] = [0, times.length];
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (times[middle]! >= time) from = middle + 1;
    else to = middle;
  }
  return from;
}

// Scratch space, by row. A walk is synchronous, so all walks share it.
/** A row that has met the conditions so far bears the stamp of the last one. Stamps only grow, so none is erased. */
const stamps = new Float64Array(MOST_ROWS);
let lastStamp = 0;
const totals = new Uint32Array(MOST_ROWS);
/** What the current word has added to the total, of which a better match of the same prefix takes the place. */
const gains = new Uint8Array(MOST_ROWS);
const passed = new Uint16Array(MOST_ROWS);

/** Puts into `passed` the rows in `from` to `to` that meet one more condition, and returns how many there are. */
function sieve({ postings, indexes, whole }: Lists, isFirst: boolean, from: number, to: number): number {
  const { starts, rows, scores } = postings;
  const previous = lastStamp;
  const stamp = ++lastStamp;
  let count = 0;
  for (const index of indexes) {
    const end = starts[index + 1]!;
    for (let i = from === 0 ? starts[index]! : lowerBound(rows, from, starts[index], end); i < end; i++) {
      const row = rows[i]!;
      if (row >= to) break;
      if (stamps[row] !== stamp) {
        if (!isFirst && stamps[row] !== previous) continue;
        if (isFirst) totals[row] = 0;
        stamps[row] = stamp;
        gains[row] = 0;
        passed[count++] = row;
      }
      const gain = scores ? wordScore(scores[i]!, whole!.includes(index)) : 0;
      if (gain <= gains[row]!) continue;
      totals[row]! += gain - gains[row]!;
      gains[row] = gain;
    }
  }
  return count;
}

/** A feed is usually met by a segment's newest rows, so it is sieved in stretches that grow from this many. */
const FIRST_STRETCH_ROWS = 1024;

/**
 * Visits the live rows that match and have not expired by `now`, newest first. `since` may be later than the plan's,
 * when the caller has enough newer rows. Every condition narrows the rows of the one before. A segment whose
 * columns were left unread, because of `mayMatch`, has none.
 */
export function walk(segment: Segment, plan: Plan, since: number, now: number, visit: Visit): void {
  const { time, kind, dead, expiry, newest } = segment;
  if (!segment.loaded || newest < since) return;
  const { kinds, ranked } = plan;
  const lists = plan.conditions.map((condition) => listsOf(segment, condition));
  const only = kinds?.size === 1 ? [...kinds][0] : undefined;

  /** False if the visitor has had enough. */
  function walkStretch(from: number, to: number): boolean {
    let count = to - from;
    for (let i = 0; i < lists.length && count > 0; i++) count = sieve(lists[i]!, i === 0, from, to);
    if (count === 0) return true;
    // Where many rows passed, reading their stamps in order is quicker than sorting them.
    const sparse = lists.length > 0 && count * 16 < to - from;
    if (sparse) passed.subarray(0, count).sort();
    const stamp = lists.length > 0 ? lastStamp : undefined;
    for (let i = 0, end = sparse ? count : to - from; i < end; i++) {
      const row = sparse ? passed[i]! : from + i;
      if (stamp !== undefined && stamps[row] !== stamp) continue;
      if (only !== undefined ? kind[row] !== only : kinds && !kinds.has(kind[row]!)) continue;
      if (dead[row] === 1 || expiry[row]! <= now) continue;
      if (visit(row, ranked ? totals[row]! : 0) === false) return false;
    }
    return true;
  }

  const end = firstOlder(time, since);
  let from = plan.until >= newest ? 0 : firstOlder(time, plan.until + 1);
  let stretch = plan.limit < Infinity && !ranked ? FIRST_STRETCH_ROWS : MOST_ROWS;
  for (; from < end; from += stretch, stretch *= 8) if (!walkStretch(from, Math.min(end, from + stretch))) return;
}
