/** Takes events out of the store a page at a time: bare for an export, or with their provenance for a backup. */
import type { Filter } from "../../shared/api.ts";
import type { EventCalls, EventRecord, ExportPage } from "../../shared/dashboard/events.ts";
import { parseFilters } from "../protocol/filter.ts";
import { textOf, type PackedEvent } from "../protocol/packed.ts";
import { isPersonal } from "../protocol/personal.ts";
import { isOutdated, type Catalog } from "./index/catalog.ts";
import { seqOf, type Hit } from "./index/segment.ts";
import { pageOfArrivals } from "./read/listings.ts";
import { eachMatch, prepare, type Query } from "./read/select.ts";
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
  const { exceptions } = catalog.visibility;
  const test = (hit: Hit, personal: boolean): boolean =>
    accepts(exceptions.get(seqOf(hit))?.unpublished ? "unpublished" : personal ? "personal" : "public", hit);
  // The index of release 1.0.0 does not record which events are personal, so they have to be read.
  const mustRead = query.view.segments.some(isOutdated);
  for (const { tests, rechecks } of query.plans) {
    if (mustRead) rechecks.push((event, hit) => test(hit, isPersonal(event)));
    else tests.push((segment, row) => test({ segment, row, score: 0 }, segment.personal[row] === 1));
  }
  return query;
}

/** The JSON of an `EventRecord`, made without parsing the event. */
function recordOf(catalog: Catalog, hit: Hit, event: PackedEvent): string {
  const { holders, unpublished } = catalog.visibility.get(seqOf(hit));
  const sources = catalog.sources.get(seqOf(hit));
  const provenance = JSON.stringify({
    holders: !unpublished && holders.length > 0 ? holders : undefined,
    attempts: unpublished?.attempts,
    sources: sources.relays.length > 0 ? sources : undefined,
  });
  return `{"event":${textOf(event)}${provenance === "{}" ? "" : ","}${provenance.slice(1)}`;
}

async function pageOf(query: Query, from: number, withProvenance: boolean): Promise<ExportPage> {
  const { view } = query;
  const { hits, events, through, more } = await pageOfArrivals(query, from, PAGE_EVENTS);
  if (withProvenance) {
    await view.catalog.sources.load(hits.map(seqOf));
    // An event that has been removed since has lost its provenance, and must not be recorded as public.
    view.assertCurrent();
  }
  const lines = events.map((event, i) => (withProvenance ? recordOf(view.catalog, hits[i]!, event) : textOf(event)));
  return {
    lines: lines.map((line) => `${line}\n`).join(""),
    events: lines.length,
    next: more ? through : null,
    share: more ? through / view.through : 1,
  };
}

export function createExports({
  locks,
  protections,
}: Pick<WriterParts, "locks" | "protections">): Pick<EventCalls, "exportPage" | "withheld" | "records" | "backupPage"> {
  return {
    async exportPage(filters, from, options) {
      const parsed = parseFilters(filters);
      const isWanted = (privacy: Privacy): boolean => privacy === "public" || options?.[privacy] === true;
      return locks.read(async (catalog) => pageOf(await byPrivacy(catalog, parsed, isWanted), from, false));
    },
    async withheld(filters) {
      const parsed = parseFilters(filters);
      const count = (wanted: Privacy): Promise<number> =>
        locks.read(async (catalog) => {
          let total = 0;
          await eachMatch(await byPrivacy(catalog, parsed, (privacy) => privacy === wanted), () => total++);
          return total;
        });
      return { unpublished: await count("unpublished"), personal: await count("personal") };
    },
    async records(ids) {
      const parsed = parseFilters({ ids });
      let lines = "";
      for (let from: number | null = 0; from !== null;) {
        const after: number = from;
        const page = await locks.read(async (catalog) => pageOf(await prepare(catalog, parsed), after, true));
        [lines, from] = [lines + page.lines, page.next];
      }
      return lines.split("\n").flatMap((line) => (line ? (JSON.parse(line) as EventRecord) : []));
    },
    async backupPage(selection, from) {
      if (selection !== "own") {
        const parsed = parseFilters(selection);
        return locks.read(async (catalog) => pageOf(await prepare(catalog, parsed), from, true));
      }
      const spared = await protections();
      return locks.read(async (catalog) => {
        const isProtected = await protectedRows(catalog, spared);
        const isOwn = (privacy: Privacy, { segment, row }: Hit): boolean =>
          privacy !== "public" || isProtected(segment, row);
        return pageOf(await byPrivacy(catalog, [{}], isOwn), from, true);
      });
    },
  };
}
