/** Finds the rows that answer filters, across all segments. */
import type { Filter } from "../../../shared/api.ts";
import type { Viewer } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { all } from "../index/blocks.ts";
import { lowerBound } from "../index/postings.ts";
import { compareHits, seqOf, type Block, type Hit, type Segment } from "../index/segment.ts";
import { candidatesOf, postingsOf } from "./candidates.ts";
import { eachEvent } from "./events.ts";
import { mayMatch, planOf, rowsBetween, type Plan } from "./plan.ts";
import { cursorOf, cursorsOf, scan, type Cursor } from "./scan.ts";
import { snapshotOf, type Snapshot } from "./snapshot.ts";

export interface Query {
  snapshot: Snapshot;
  plans: Plan[];
}

const RECHECK_STEP = 200;

export async function prepare(catalog: Catalog, filters: Filter[], viewer?: Viewer): Promise<Query> {
  const snapshot = snapshotOf(catalog, viewer);
  const plans: Plan[] = [];
  for (const filter of filters) {
    if (plans.length > 0) await snapshot.timeSlice();
    plans.push(await planOf(filter, snapshot));
  }
  return { plans, snapshot };
}

/** The first `limit` of the hits whose events pass the plan's rechecks. */
async function rechecked(snapshot: Snapshot, plan: Plan, hits: Hit[], limit: number): Promise<Hit[]> {
  const passed: Hit[] = [];
  for (let from = 0; from < hits.length && passed.length < limit;) {
    const some = hits.slice(from, (from += Math.min(RECHECK_STEP, limit + from)));
    await eachEvent(
      snapshot,
      some,
      (event, hit) => plan.rechecks.every((test) => test(event, hit)) && passed.push(hit),
    );
  }
  return passed.slice(0, limit);
}

/** The cursors' newest `limit` matches, in order. Once there are enough, a row must beat the last of them. */
async function newest(
  snapshot: Snapshot,
  plan: Plan,
  cursors: Cursor[],
  wanted: number,
  score: number,
): Promise<Hit[]> {
  const limit = plan.rechecks.length > 0 ? Infinity : wanted;
  let hits: Hit[] = [];
  let last: Hit | undefined;
  let sorted = 0;
  await scan(snapshot, plan, cursors, {
    // Without a limit of the caller's, every segment with a candidate will be read.
    limit:
      plan.limit === Infinity && plan.most === Infinity && plan.conditions.length > 0
        ? Infinity
        : Math.min(limit, plan.most),
    since() {
      if (hits.length >= plan.most) return Infinity;
      if (hits.length >= limit && hits.length > sorted) {
        hits = hits.sort(compareHits).slice(0, (sorted = limit));
        last = hits.at(-1);
      }
      return last ? last.block.time[last.row]! : plan.since;
    },
    visit(block, row, cursor) {
      const hit = { block, row, score };
      if (last && compareHits(hit, last) > 0) return false;
      hits.push(hit);
      return ++cursor.taken < limit;
    },
  });
  hits.sort(compareHits);
  if (plan.rechecks.length > 0) return rechecked(snapshot, plan, hits, wanted);
  return hits.length > limit ? hits.slice(0, limit) : hits;
}

/** Postings alone give a row's score, so only the columns of the best rows are read. */
async function mostRelevant(snapshot: Snapshot, plan: Plan, limit: number): Promise<Hit[]> {
  const segments = snapshot.segments.filter((segment) => mayMatch(segment, plan));
  const postings = await all(segments.map((segment) => postingsOf(snapshot, segment, plan)));
  const byScore = new Map<number, Cursor[]>();
  for (const [s, segment] of segments.entries()) {
    const range = rowsBetween(segment, plan.since, plan.until);
    const { rows, scores } = (await candidatesOf(snapshot, range, plan, postings[s]!))!;
    rows.forEach((row, i) => {
      const cursors = byScore.get(scores![i]!);
      if (!cursors) byScore.set(scores![i]!, [cursorOf(segment, [row])]);
      else if (cursors.at(-1)!.segment === segment) cursors.at(-1)!.rows!.push(row);
      else cursors.push(cursorOf(segment, [row]));
    });
    await snapshot.timeSlice();
  }
  let hits: Hit[] = [];
  for (const [score, cursors] of [...byScore].sort(([a], [b]) => b - a)) {
    if (hits.length < limit) hits = hits.concat(await newest(snapshot, plan, cursors, limit - hits.length, score));
  }
  return hits;
}

/** The union of the plans' hits, in order. Stops early once it has more than `most`. */
export async function selectHits({ snapshot, plans }: Query, most: number): Promise<Hit[]> {
  let hits: Hit[] = [];
  const union = new Map<number, Hit>();
  for (const plan of plans) {
    const limit = Math.min(plan.limit, most + 1);
    if (limit === 0) continue;
    hits = await (plan.ranked
      ? mostRelevant(snapshot, plan, limit)
      : newest(snapshot, plan, cursorsOf(snapshot.segments, plan), limit, 0));
    if (plans.length === 1) break;
    for (const hit of hits) if (hit.score >= (union.get(seqOf(hit))?.score ?? 0)) union.set(seqOf(hit), hit);
    if (union.size > most) break;
  }
  return plans.length === 1 ? hits : [...union.values()].sort(compareHits);
}

/** Visits each match once, whatever the limits, in the segments that `include` accepts when it is their turn. */
export async function eachMatch(
  { snapshot, plans }: Query,
  visit: (block: Block, row: number) => void,
  include: (segment: Segment) => boolean = () => true,
): Promise<void> {
  for (const segment of snapshot.segments) {
    if (!include(segment)) continue;
    const seen = plans.length > 1 ? new Uint8Array(segment.rows) : undefined;
    function take(block: Block, row: number): void {
      if (seen?.[block.first + row]) return;
      if (seen) seen[block.first + row] = 1;
      visit(block, row);
    }
    for (const plan of plans) {
      const unchecked: Hit[] = [];
      await scan(snapshot, plan, cursorsOf([segment], plan), {
        limit: Infinity,
        since: () => plan.since,
        visit: plan.rechecks.length > 0 ? (block, row) => void unchecked.push({ block, row, score: 0 }) : take,
      });
      if (unchecked.length > 0)
        for (const { block, row } of await rechecked(snapshot, plan, unchecked, Infinity)) take(block, row);
    }
  }
}

export async function allMatches(query: Query): Promise<Hit[]> {
  const hits: Hit[] = [];
  await eachMatch(query, (block, row) => hits.push({ block, row, score: 0 }));
  return hits;
}

/** The live rows that have these sequence numbers, expired ones included. */
export async function findBySeqs(catalog: Catalog, seqs: Set<number>): Promise<Hit[]> {
  const [query, sorted] = [await prepare(catalog, [{}]), Float64Array.from(seqs).sort()];
  const hits: Hit[] = [];
  query.snapshot.now = -1;
  await eachMatch(
    query,
    (block, row) => seqs.has(block.seq[row]!) && hits.push({ block, row, score: 0 }),
    ({ firstSeq, lastSeq }) => sorted[lowerBound(sorted, firstSeq)]! <= lastSeq,
  );
  return hits;
}
