/** Answers questions from the index alone, across all segments. */
import type { Filter } from "../../../shared/api.ts";
import { eventOf } from "../../protocol/packed.ts";
import { viewOf, type Catalog, type View } from "../index/catalog.ts";
import { mayMatch, partsOf, planOf, walk, type Plan } from "./plan.ts";
import { indexOfHash } from "../index/postings.ts";
import { compareHits, seqOf, type Hit, type Segment } from "../index/segment.ts";

export interface Query {
  view: View;
  plans: Plan[];
}

export async function prepare(catalog: Catalog, filters: Filter[]): Promise<Query> {
  const timeSlice = catalog.timeSlice();
  const plans: Plan[] = [];
  for (const filter of filters) {
    plans.push(planOf(filter, catalog.hash));
    await timeSlice();
  }
  return { plans, view: viewOf(catalog) };
}

/** Reads what `walk` will need of the segments. */
async function ready(view: View, segments: Segment[], plans: Plan[]): Promise<void> {
  await view.load(segments, partsOf(plans));
  const needed = segments.filter((segment) => !segment.loaded && plans.some((plan) => mayMatch(segment, plan)));
  await view.load(needed, ["columns"]);
}

/** The live row with an id or address. The view must have been through `withNames`. */
export function findNamed({ segments, hash, now }: View, name: string): Hit | undefined {
  const key = hash(name);
  for (const segment of segments) {
    const { keys, starts, rows } = segment.parts.names!;
    const index = indexOfHash(keys as Float64Array, key);
    if (index < 0) continue;
    for (const row of rows.subarray(starts[index], starts[index + 1])) {
      if (segment.dead[row] === 0 && segment.expiry[row]! > now) return { segment, row, score: 0 };
    }
  }
  return undefined;
}

const RECHECK_STEP = 200;

/** The first `limit` of the hits whose events pass the plan's recheck. */
async function rechecked(view: View, plan: Plan, hits: Hit[], limit: number): Promise<Hit[]> {
  const passed: Hit[] = [];
  for (let from = 0; from < hits.length && passed.length < limit; from += RECHECK_STEP) {
    for (const [i, packed] of (await view.events(hits.slice(from, from + RECHECK_STEP))).entries()) {
      if (plan.recheck!(eventOf(packed))) passed.push(hits[from + i]!);
      await view.timeSlice();
    }
  }
  return passed.slice(0, limit);
}

/** The plan's best `limit` hits, in order. Once there are enough, a hit must beat the last of them. */
async function best(view: View, plan: Plan, limit: number, admit?: (hit: Hit) => boolean): Promise<Hit[]> {
  if (plan.recheck)
    return rechecked(view, plan, await best(view, { ...plan, recheck: undefined }, Infinity, admit), limit);
  let hits: Hit[] = [];
  let last: Hit | undefined;
  function trim(): void {
    hits = hits.sort(compareHits).slice(0, limit);
    last = hits[limit - 1];
  }
  if (limit === 0) return hits;
  const segments = view.segments.toSorted((a, b) => b.newest - a.newest);
  const canStopEarly = plan.limit < Infinity && !plan.ranked;
  let readied = 0;
  for (const [i, segment] of segments.entries()) {
    const since = last && !plan.ranked ? last.segment.time[last.row]! : plan.since;
    if (segment.newest < since) break;
    if (i === readied) {
      // A feed is usually met by the newest few segments, so they are read in rounds that double.
      readied = canStopEarly ? 2 * i + 1 : segments.length;
      await ready(
        view,
        segments.slice(i, readied).filter(({ newest }) => newest >= since),
        [plan],
      );
    }
    let taken = 0;
    walk(segment, plan, since, view.now, (row, score) => {
      if (last && score < last.score) return true;
      const hit = { segment, row, score };
      if (last && compareHits(hit, last) > 0) return plan.ranked;
      if (admit && !admit(hit)) return true;
      hits.push(hit);
      if (++taken < limit) return true;
      if (!plan.ranked) return false;
      taken = 0;
      trim();
      return true;
    });
    if (taken > 0 && hits.length >= limit) trim();
    await view.timeSlice();
  }
  view.confirm();
  return hits.sort(compareHits);
}

/** The union of the plans' hits, in order. Stops early once it has more than `most`. */
export async function selectHits({ view, plans }: Query, most: number, admit?: (hit: Hit) => boolean): Promise<Hit[]> {
  const union = new Map<number, Hit>();
  for (const plan of plans) {
    const hits = await best(view, plan, Math.min(plan.limit, most + 1), admit);
    if (plans.length === 1) return hits;
    for (const hit of hits) if (hit.score >= (union.get(seqOf(hit))?.score ?? 0)) union.set(seqOf(hit), hit);
    if (union.size > most) break;
  }
  return [...union.values()].sort(compareHits);
}

/** Visits each match once, whatever the limits, in the segments that `include` accepts when it is their turn. */
export async function eachMatch(
  { view, plans }: Query,
  visit: (segment: Segment, row: number) => void,
  include: (segment: Segment) => boolean = () => true,
): Promise<void> {
  for (const segment of view.segments) {
    if (!include(segment)) continue;
    await ready(view, [segment], plans);
    const seen = plans.length > 1 ? new Uint8Array(segment.dead.length) : undefined;
    for (const plan of plans) {
      const found: Hit[] = [];
      const take = (row: number): void => {
        if (seen?.[row]) return;
        if (seen) seen[row] = 1;
        visit(segment, row);
      };
      walk(
        segment,
        plan,
        plan.since,
        view.now,
        plan.recheck ? (row): void => void found.push({ segment, row, score: 0 }) : take,
      );
      for (const { row } of await rechecked(view, plan, found, Infinity)) take(row);
      await view.timeSlice();
    }
  }
  view.confirm();
}

export async function allMatches(query: Query): Promise<Hit[]> {
  const hits: Hit[] = [];
  await eachMatch(query, (segment, row) => hits.push({ segment, row, score: 0 }));
  return hits;
}

/** The first `most` matches that arrived after a sequence number, in order of arrival. */
export async function selectArrivals(query: Query, after: number, most: number): Promise<Hit[]> {
  let hits: Hit[] = [];
  let before = Infinity;
  function trim(): void {
    hits = hits.sort((a, b) => seqOf(a) - seqOf(b)).slice(0, most);
    if (hits.length === most) before = seqOf(hits.at(-1)!);
  }
  await eachMatch(
    query,
    (segment, row) => {
      if (segment.seq[row]! > after && segment.seq[row]! < before) hits.push({ segment, row, score: 0 });
    },
    ({ firstSeq, lastSeq }) => {
      if (hits.length > most) trim();
      return lastSeq > after && firstSeq < before;
    },
  );
  trim();
  return hits;
}
