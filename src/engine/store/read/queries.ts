/** The store's reads: rows from the index, then their text from the packs. */
import type { Filter } from "../../../shared/api.ts";
import type { Position, StoreCharts } from "../../../shared/dashboard/events.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { eventOf, type PackedEvent } from "../../protocol/packed.ts";
import { eventsOf, touch, withNames, type Catalog } from "../index/catalog.ts";
import type { Arrivals, Resume, StreamBatch } from "../contract.ts";
import { chargeOf, rankOf, seqOf, type Hit } from "../index/segment.ts";
import { allMatches, eachMatch, findNamed, prepare, selectArrivals, selectHits } from "./select.ts";

const PAGE_BYTES = 2 * 1024 * 1024;
const POSITIONS_STEP = 5000;
const DAY = 86_400;

const sizeOf = ({ segment, row }: Hit): number => segment.size[row]!;

function deliver(catalog: Catalog, hits: Hit[]): Promise<PackedEvent[]> {
  if (hits.length > LIMITS.resultEvents || hits.reduce((sum, hit) => sum + sizeOf(hit), 0) > LIMITS.resultBytes) {
    throw new LarderError("LimitExceeded", `The result is over 100,000 events or 128 MiB. Set a "limit".`);
  }
  touch(catalog, hits);
  return eventsOf(catalog, hits);
}

export async function query(catalog: Catalog, filters: Filter[]): Promise<PackedEvent[]> {
  return deliver(catalog, await selectHits(await prepare(catalog, filters), LIMITS.resultEvents));
}

export async function queryAfter(
  catalog: Catalog,
  filter: Filter,
  { created_at, id }: Position,
): Promise<PackedEvent[]> {
  const prepared = await prepare(catalog, [{ ...filter, until: Math.min(filter.until ?? Infinity, created_at) }]);
  prepared.plans[0]!.ranked = false;
  const rank = rankOf(id);
  const isAfter = ({ segment, row }: Hit): boolean => segment.time[row]! < created_at || segment.rank[row]! > rank;
  return deliver(catalog, await selectHits(prepared, LIMITS.resultEvents, isAfter));
}

/** Counts the matches that arrived after a sequence number. */
export async function count(catalog: Catalog, filters: Filter[], after = 0): Promise<number> {
  let total = 0;
  await eachMatch(
    await prepare(catalog, filters),
    (segment, row) => {
      if (segment.seq[row]! > after) total++;
    },
    ({ lastSeq }) => lastSeq > after,
  );
  return total;
}

export async function positions(catalog: Catalog, filter: Filter): Promise<Position[]> {
  const hits = (await allMatches(await prepare(catalog, [filter]))).sort((a, b) => seqOf(a) - seqOf(b));
  const found: Position[] = [];
  for (let from = 0; from < hits.length; from += POSITIONS_STEP) {
    const timeSlice = catalog.timeSlice();
    for (const packed of await eventsOf(catalog, hits.slice(from, from + POSITIONS_STEP))) {
      const { id, created_at } = eventOf(packed);
      found.push({ id, created_at });
      await timeSlice();
    }
  }
  return found;
}

export async function arrivals(catalog: Catalog, filters: Filter[], after: number, most: number): Promise<Arrivals> {
  const prepared = await prepare(catalog, filters);
  const hits = await selectArrivals(prepared, after, most + 1);
  let bytes = 0;
  const page = hits.slice(0, most).filter((hit, i) => (bytes += sizeOf(hit)) <= PAGE_BYTES || i === 0);
  const more = page.length < hits.length;
  const through = !more ? prepared.view.through : page.length > 0 ? seqOf(page.at(-1)!) : after;
  return { events: await eventsOf(catalog, page), through, more };
}

/** A stream's first batch: the stored result, or the difference since `resume`. */
export async function opening(catalog: Catalog, filters: Filter[], resume: Resume | undefined): Promise<StreamBatch> {
  const prepared = await prepare(catalog, filters);
  const { view } = prepared;
  if (resume?.held.length) await withNames(view);
  const removed: string[] = [];
  for (const id of resume?.held ?? []) {
    if (!findNamed(view, id)) removed.push(id);
    await view.timeSlice();
  }
  // A cursor from the future means that the database was wiped, and all that it holds is new.
  const hits = resume
    ? await selectArrivals(prepared, resume.after > view.through ? 0 : resume.after, LIMITS.resultEvents + 1)
    : await selectHits(prepared, LIMITS.resultEvents);
  return { added: await deliver(catalog, hits), removed, through: view.through };
}

export async function charts(catalog: Catalog): Promise<StoreCharts> {
  const kinds = new Map<number, StoreCharts["kinds"][number]>();
  const days = new Map<number, number>();
  await eachMatch(await prepare(catalog, [{}]), (segment, row) => {
    const kind = segment.kind[row]!;
    if (!kinds.has(kind)) kinds.set(kind, { kind, events: 0, bytes: 0 });
    const sums = kinds.get(kind)!;
    sums.events++;
    sums.bytes += chargeOf(segment, row);
    const day = Math.floor(segment.time[row]! / DAY);
    days.set(day, (days.get(day) ?? 0) + 1);
  });
  return {
    kinds: [...kinds.values()].sort((a, b) => b.events - a.events),
    days: [...days].map(([day, events]) => ({ day: day * DAY, events })).sort((a, b) => a.day - b.day),
  };
}
