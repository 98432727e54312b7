/** Finds the rows that answer filters, across all segments. */
import type { Filter } from "../../../shared/api.ts";
import { eventOf } from "../../protocol/packed.ts";
import type { Viewer } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { compareHits, seqOf, type Hit, type Segment } from "../index/segment.ts";
import { loadPostings } from "./candidates.ts";
import { eventsOf } from "./events.ts";
import { mayMatch, planOf, type Plan } from "./plan.ts";
import { candidatesOf, cursorOf, cursorsOf, scan, type Cursor } from "./scan.ts";
import { viewOf, type View } from "./view.ts";

export interface Query {
  view: View;
  plans: Plan[];
}

const RECHECK_STEP = 200;

export async function prepare(catalog: Catalog, filters: Filter[], viewer?: Viewer): Promise<Query> {
  const view = viewOf(catalog, viewer);
  const plans: Plan[] = [];
  for (const filter of filters) {
    if (plans.length > 0) await view.timeSlice();
    plans.push(await planOf(filter, view));
  }
  return { plans, view };
}

const assertCurrent = ({ view, plans }: Query): void => view.assertCurrent(plans.some((plan) => plan.readsSources));

/** The first `limit` of the hits whose events pass the plan's rechecks. */
async function rechecked(view: View, plan: Plan, hits: Hit[], limit: number): Promise<Hit[]> {
  const passed: Hit[] = [];
  for (let from = 0; from < hits.length && passed.length < limit;) {
    const some = hits.slice(from, (from += Math.min(RECHECK_STEP, limit + from)));
    for (const [i, packed] of (await eventsOf(view.catalog, some)).entries()) {
      const event = eventOf(packed);
      if (plan.rechecks.every((test) => test(event, some[i]!))) passed.push(some[i]!);
      await view.timeSlice();
    }
  }
  return passed.slice(0, limit);
}

/** The cursors' newest `limit` matches, in order. Once there are enough, a row must beat the last of them. */
async function newest(view: View, plan: Plan, cursors: Cursor[], wanted: number, score: number): Promise<Hit[]> {
  const limit = plan.rechecks.length > 0 ? Infinity : wanted;
  let hits: Hit[] = [];
  let last: Hit | undefined;
  let sorted = 0;
  await scan(view, plan, cursors, {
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
      return last ? last.segment.time[last.row]! : plan.since;
    },
    visit(cursor, row) {
      const hit = { segment: cursor.segment, row, score };
      if (last && compareHits(hit, last) > 0) return false;
      hits.push(hit);
      return ++cursor.taken < limit;
    },
  });
  hits.sort(compareHits);
  if (plan.rechecks.length > 0) return rechecked(view, plan, hits, wanted);
  return hits.length > limit ? hits.slice(0, limit) : hits;
}

/** Postings alone give a row's score, so only the columns of the best rows are read. */
async function mostRelevant(view: View, plan: Plan, limit: number): Promise<Hit[]> {
  const segments = view.segments.filter((segment) => mayMatch(segment, plan));
  await Promise.all(segments.flatMap((segment) => loadPostings(view, segment, plan) ?? []));
  const byScore = new Map<number, Cursor[]>();
  for (const segment of segments) {
    const { rows, scores } = (await candidatesOf(view, segment, plan))!;
    rows.forEach((row, i) => {
      const cursors = byScore.get(scores![i]!);
      if (!cursors) byScore.set(scores![i]!, [cursorOf(segment, [row])]);
      else if (cursors.at(-1)!.segment === segment) cursors.at(-1)!.rows!.push(row);
      else cursors.push(cursorOf(segment, [row]));
    });
    await view.timeSlice();
  }
  let hits: Hit[] = [];
  for (const [score, cursors] of [...byScore].sort(([a], [b]) => b - a)) {
    if (hits.length < limit) hits = hits.concat(await newest(view, plan, cursors, limit - hits.length, score));
  }
  return hits;
}

/** The union of the plans' hits, in order. Stops early once it has more than `most`. */
export async function selectHits(query: Query, most: number): Promise<Hit[]> {
  const { view, plans } = query;
  let hits: Hit[] = [];
  const union = new Map<number, Hit>();
  for (const plan of plans) {
    const limit = Math.min(plan.limit, most + 1);
    if (limit === 0) continue;
    hits = await (plan.ranked
      ? mostRelevant(view, plan, limit)
      : newest(view, plan, cursorsOf(view.segments, plan), limit, 0));
    if (plans.length === 1) break;
    for (const hit of hits) if (hit.score >= (union.get(seqOf(hit))?.score ?? 0)) union.set(seqOf(hit), hit);
    if (union.size > most) break;
  }
  assertCurrent(query);
  return plans.length === 1 ? hits : [...union.values()].sort(compareHits);
}

/** Visits each match once, whatever the limits, in the segments that `include` accepts when it is their turn. */
export async function eachMatch(
  query: Query,
  visit: (segment: Segment, row: number) => void,
  include: (segment: Segment) => boolean = () => true,
): Promise<void> {
  const { view, plans } = query;
  for (const segment of view.segments) {
    if (!include(segment)) continue;
    const seen = plans.length > 1 ? new Uint8Array(segment.rows) : undefined;
    function take(row: number): void {
      if (seen?.[row]) return;
      if (seen) seen[row] = 1;
      visit(segment, row);
    }
    for (const plan of plans) {
      const doubtful: Hit[] = [];
      await scan(view, plan, cursorsOf([segment], plan), {
        limit: Infinity,
        since: () => plan.since,
        visit: (_, row) => (plan.rechecks.length > 0 ? void doubtful.push({ segment, row, score: 0 }) : take(row)),
      });
      if (doubtful.length > 0) for (const { row } of await rechecked(view, plan, doubtful, Infinity)) take(row);
    }
  }
  assertCurrent(query);
}

export async function allMatches(query: Query): Promise<Hit[]> {
  const hits: Hit[] = [];
  await eachMatch(query, (segment, row) => hits.push({ segment, row, score: 0 }));
  return hits;
}
