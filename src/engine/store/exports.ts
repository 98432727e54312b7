/** Takes events out of the store a page at a time: bare for an export, or with their provenance for a backup. */
import type { Filter } from "../../shared/api.ts";
import type { EventCalls, EventRecord, ExportPage } from "../../shared/dashboard/events.ts";
import { parseFilters } from "../protocol/filter.ts";
import { textOf, type PackedEvent } from "../protocol/packed.ts";
import { isPersonal } from "../protocol/personal.ts";
import { isOutdated, type Catalog } from "./index/catalog.ts";
import { seqOf, type Hit } from "./index/segment.ts";
import { eventsOf } from "./read/events.ts";
import { pageOfArrivals } from "./read/listings.ts";
import { allMatches, prepare, type Query } from "./read/select.ts";
import type { Snapshot } from "./read/snapshot.ts";
import { protectedRows } from "./write/eviction.ts";
import type { WriterParts } from "./write/writer.ts";

const PAGE_EVENTS = 10_000;

type Privacy = "public" | "personal" | "unpublished";

/** A query for the matches that `accepts` takes, given their privacy. */
async function byPrivacy(
  catalog: Catalog,
  filters: Filter[],
  accepts: (privacy: Privacy, hit: Hit) => boolean,
): Promise<Query> {
  const query = await prepare(catalog, filters);
  const test = (hit: Hit, personal: boolean): boolean =>
    accepts(
      query.snapshot.visibilityOf(seqOf(hit)).unpublished ? "unpublished" : personal ? "personal" : "public",
      hit,
    );
  // The index of release 1.0.0 does not record which events are personal, so they have to be read.
  const mustRead = query.snapshot.segments.some(isOutdated);
  for (const { tests, rechecks } of query.plans) {
    if (mustRead) rechecks.push((event, hit) => test(hit, isPersonal(event)));
    else tests.push((block, row) => test({ block, row, score: 0 }, block.personal[row] === 1));
  }
  return query;
}

/** The JSON of each `EventRecord`, made without parsing its event. */
async function recordsOf(snapshot: Snapshot, hits: Hit[], events: PackedEvent[]): Promise<string[]> {
  await snapshot.catalog.sources.load(hits.map(seqOf));
  return hits.map((hit, i) => {
    const [{ holders, unpublished }, sources] = [snapshot.visibilityOf(seqOf(hit)), snapshot.sourcesOf(seqOf(hit))];
    const provenance = JSON.stringify({
      holders: !unpublished && holders.length > 0 ? holders : undefined,
      attempts: unpublished?.attempts,
      sources: sources.relays.length > 0 ? sources : undefined,
    });
    return `{"event":${textOf(events[i]!)}${provenance === "{}" ? "" : ","}${provenance.slice(1)}`;
  });
}

async function pageOf(query: Query, from: number, withProvenance: boolean): Promise<ExportPage> {
  const { snapshot } = query;
  const { hits, events, through, more } = await pageOfArrivals(query, from, PAGE_EVENTS);
  const lines = withProvenance ? await recordsOf(snapshot, hits, events) : events.map(textOf);
  return {
    lines: lines.map((line) => `${line}\n`).join(""),
    events: lines.length,
    next: more ? through : null,
    share: more ? through / snapshot.through : 1,
  };
}

type Exports = Pick<EventCalls, "exportPage" | "withheld" | "backupPage" | "records" | "describe">;

export function createExports({ locks, protections }: Pick<WriterParts, "locks" | "protections">): Exports {
  const records: Exports["records"] = (ids) =>
    locks.read(async (catalog) => {
      const query = await prepare(catalog, parseFilters({ ids }));
      const hits = await allMatches(query);
      return (await recordsOf(query.snapshot, hits, await eventsOf(query.snapshot, hits))).map(
        (line) => JSON.parse(line) as EventRecord,
      );
    });

  return {
    records,
    async describe(ids) {
      const found = new Map((await records(ids)).map((record) => [record.event.id, record]));
      return ids.map((id) => {
        const { event, holders = [], attempts } = found.get(id) ?? {};
        const sites = attempts?.map(({ site }) => site) ?? holders;
        return { personal: event !== undefined && isPersonal(event), unpublished: attempts !== undefined, sites };
      });
    },
    async exportPage(filters, from, options) {
      const parsed = parseFilters(filters);
      const isWanted = (privacy: Privacy): boolean => privacy === "public" || options?.[privacy] === true;
      return locks.read(async (catalog) => pageOf(await byPrivacy(catalog, parsed, isWanted), from, false));
    },
    async withheld(filters) {
      const parsed = parseFilters(filters);
      const count = (wanted: Privacy): Promise<number> =>
        locks.read(
          async (catalog) => (await allMatches(await byPrivacy(catalog, parsed, (is) => is === wanted))).length,
        );
      return { unpublished: await count("unpublished"), personal: await count("personal") };
    },
    async backupPage(selection, from) {
      if (selection !== "own") {
        const parsed = parseFilters(selection);
        return locks.read(async (catalog) => pageOf(await prepare(catalog, parsed), from, true));
      }
      const protectedSets = await protections();
      return locks.read(async (catalog) => {
        const isProtected = await protectedRows(catalog, protectedSets);
        const isOwn = (privacy: Privacy, { block, row }: Hit): boolean =>
          privacy !== "public" || isProtected(block, row);
        return pageOf(await byPrivacy(catalog, [{}], isOwn), from, true);
      });
    },
  };
}
