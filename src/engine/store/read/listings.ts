/** Reads that go through much of the store, or in another order: for mirrors, the archive, exports and the dashboard. */
import type { Filter } from "../../../shared/api.ts";
import type { Position, StoreCharts } from "../../../shared/dashboard/events.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import type { Arrivals } from "../contract.ts";
import type { Catalog } from "../index/catalog.ts";
import { chargeOf, idPrefixOf, seqOf, type Hit } from "../index/segment.ts";
import { PUBLISHED } from "../visibility.ts";
import { eachEvent, eventsOf, leadingHits } from "./events.ts";
import { deliver } from "./queries.ts";
import { allMatches, eachMatch, prepare, selectHits, type Query } from "./select.ts";

const PAGE_BYTES = 2 * 1024 * 1024;
const DAY = 86_400;

export async function queryAfter(catalog: Catalog, filter: Filter, after: Position): Promise<PackedEvent[]> {
  const { created_at, id } = after;
  const query = await prepare(catalog, [{ ...filter, until: Math.min(filter.until ?? Infinity, created_at) }]);
  const [plan, rank] = [query.plans[0]!, idPrefixOf(id)];
  plan.ranked = false;
  plan.tests.push((block, row) => block.time[row]! < created_at || block.rank[row]! > rank);
  return deliver(query.snapshot, await selectHits(query, LIMITS.resultEvents));
}

export async function positions(catalog: Catalog, filter: Filter): Promise<Position[]> {
  const query = await prepare(catalog, [filter], PUBLISHED);
  const hits = (await allMatches(query)).sort((a, b) => seqOf(a) - seqOf(b));
  const found: Position[] = [];
  await eachEvent(query.snapshot, hits, ({ id, created_at }) => found.push({ id, created_at }));
  return found;
}

/** The first `most` matches that arrived after a sequence number, in order of arrival. */
export async function selectArrivals({ snapshot, plans }: Query, after: number, most: number): Promise<Hit[]> {
  let hits: Hit[] = [];
  let before = Infinity;
  function trim(): void {
    hits = hits.sort((a, b) => seqOf(a) - seqOf(b)).slice(0, most);
    if (hits.length === most) before = seqOf(hits.at(-1)!);
  }
  for (const { tests } of plans) tests.push(({ seq }, row) => seq[row]! > after && seq[row]! < before);
  await eachMatch(
    { plans, snapshot: { ...snapshot, segments: snapshot.segments.toSorted((a, b) => a.lastSeq - b.lastSeq) } },
    (block, row) => hits.push({ block, row, score: 0 }),
    ({ firstSeq, lastSeq }) => {
      if (hits.length > most) trim();
      return lastSeq > after && firstSeq < before;
    },
  );
  trim();
  return hits;
}

/** One page of a query's matches in order of arrival, with their rows. Reading it does not count as a use. */
export async function pageOfArrivals(query: Query, after: number, most: number): Promise<Arrivals & { hits: Hit[] }> {
  const found = await selectArrivals(query, after, most + 1);
  const hits = found.slice(0, Math.min(most, leadingHits(found, { events: most, bytes: PAGE_BYTES, packs: Infinity })));
  const more = hits.length < found.length;
  const through = !more ? query.snapshot.through : hits.length > 0 ? seqOf(hits.at(-1)!) : after;
  return { hits, events: await eventsOf(query.snapshot, hits), through, more };
}

export async function arrivals(catalog: Catalog, filters: Filter[], after: number, most: number): Promise<Arrivals> {
  const { events, through, more } = await pageOfArrivals(await prepare(catalog, filters, PUBLISHED), after, most);
  return { events, through, more };
}

export async function charts(catalog: Catalog): Promise<StoreCharts> {
  const kinds = new Map<number, StoreCharts["kinds"][number]>();
  const days = new Map<number, number>();
  await eachMatch(await prepare(catalog, [{}]), (block, row) => {
    const kind = block.kind[row]!;
    if (!kinds.has(kind)) kinds.set(kind, { kind, events: 0, bytes: 0 });
    const sums = kinds.get(kind)!;
    sums.events++;
    sums.bytes += chargeOf(block, row);
    const day = Math.floor(block.time[row]! / DAY);
    days.set(day, (days.get(day) ?? 0) + 1);
  });
  return {
    kinds: [...kinds.values()].sort((a, b) => b.events - a.events),
    days: [...days].map(([day, events]) => ({ day: day * DAY, events })).sort((a, b) => a.day - b.day),
  };
}
