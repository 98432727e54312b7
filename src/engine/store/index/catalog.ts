/** The open database and what is in memory of its index. Only the writer changes it, and only after a commit. */
import type { Platform } from "../../platform/contract.ts";
import { createTimeSlice, type TimeSlice } from "../../platform/time-slice.ts";
import { readPages, unlessDamaged } from "../damage.ts";
import { createPackCache, type PackCache } from "../read/pack-cache.ts";
import { createRecords, type Records } from "../read/records.ts";
import { INDEX_VERSION, OLDEST_READABLE_INDEX, openEvents, type EventsDatabase, type Head } from "../schema.ts";
import { createSourcesTable, type SourcesTable } from "../sources.ts";
import { createVisibilityTable, type VisibilityTable } from "../visibility.ts";
import { wantedVolumes } from "../volume.ts";
import { fromRecord, NEVER, type Hit, type Part, type Segment } from "./segment.ts";
import { createHash, type Hash } from "./terms.ts";

/** What of a segment is read on its own, in one block or in several. */
export type Piece = Part | "columns";

export interface Catalog {
  db: EventsDatabase;
  records: Records;
  hash: Hash;
  packCache: PackCache;
  visibility: VisibilityTable;
  sources: SourcesTable;
  head: Head;
  /** By their newest rows, newest first. The list is replaced, never changed, so a reader can keep it across awaits. */
  segments: Segment[];
  /** The pieces that calls have needed. A large new segment does not keep the others in memory. */
  wanted: Set<Piece>;
  /** Reads that are under way. */
  loads: Map<string, Promise<void>>;
  /** How many reads of columns there have been. */
  columnReads: number;
  /** Segments whose `used` differs from what is on disk. */
  touched: Set<Segment>;
  /** Counts the commits that removed a stored event or changed who sees it, and those that changed its relays. */
  revisions: { rows: number; sources: number };
  /** Unix seconds. */
  now(): number;
  timeSlice(): TimeSlice;
}

async function readIndex(db: EventsDatabase): Promise<Pick<Catalog, "head" | "segments" | "visibility"> | undefined> {
  const transaction = db.transaction(["head", "segments", "visibility"]);
  transaction.done.catch(() => {});
  const [head, records, pages] = await Promise.all([
    transaction.objectStore("head").get("head"),
    transaction.objectStore("segments").getAll(),
    transaction.objectStore("visibility").getAll(),
  ]).catch(
    async () =>
      [
        await db.get("head", "head"),
        await unlessDamaged(db, () => db.getAll("segments")),
        [...(await readPages(db, "visibility")).values()],
      ] as const,
  );
  if (!head || head.indexVersion < OLDEST_READABLE_INDEX || head.indexVersion > INDEX_VERSION) return undefined;
  if (!records?.every(Boolean) || records.length !== (head.segments ?? (await db.count("used")))) return undefined;
  return {
    head: { ...head, indexVersion: INDEX_VERSION, segments: records.length },
    segments: records.map(fromRecord).sort((a, b) => b.newest - a.newest),
    visibility: createVisibilityTable(pages.flatMap((page) => page ?? [])),
  };
}

/** With `rebuild`, or when the index is missing or unreadable, it is first built anew from the packs. */
export async function openCatalog(platform: Platform, rebuild: boolean): Promise<Catalog> {
  const db = await openEvents(platform.openDatabase);
  let index = rebuild ? undefined : await readIndex(db);
  if (!index) {
    await (await import("./rebuild.ts")).rebuildIndex(db, createTimeSlice(platform));
    index = (await readIndex(db))!;
  }
  const records = createRecords(db);
  return {
    ...index,
    db,
    records,
    hash: createHash(index.head.seed),
    packCache: createPackCache(db, records),
    sources: createSourcesTable(db, records),
    wanted: new Set(),
    loads: new Map(),
    columnReads: 0,
    touched: new Set(),
    revisions: { rows: 0, sources: 0 },
    now: () => Math.floor(platform.clock.now() / 1000),
    timeSlice: () => createTimeSlice(platform),
  };
}

export const isOutdated = ({ version }: Segment): boolean => version < INDEX_VERSION;

/** What counts against the budget. */
export const bytesOf = ({ segments, head }: Catalog): number =>
  segments.reduce((sum, { bytes }) => sum + bytes, head.tombstoneBytes ?? 0);

export const missingVolumes = ({ head }: Catalog): number[] =>
  wantedVolumes(head.openPacks).filter((volume) => !head.volumes?.includes(volume));

/** Whether there is something to migrate, erase, expire, copy, count or evict. Merges can wait for the next write. */
export function needsMaintenance(catalog: Catalog, budget: number): boolean {
  const isDue = (segment: Segment): boolean =>
    isOutdated(segment) || segment.needsErasing || segment.firstExpiry !== NEVER;
  return (
    catalog.segments.some(isDue) ||
    missingVolumes(catalog).length > 0 ||
    catalog.head.tombstoneBytes === undefined ||
    bytesOf(catalog) > budget
  );
}

/** Notes that the events were used just now. */
export function touch(catalog: Catalog, hits: Hit[]): void {
  const tick = ++catalog.head.tick;
  let last: Segment | undefined;
  for (const { segment, row } of hits) {
    segment.used[row] = tick;
    if (segment !== last) catalog.touched.add((last = segment));
  }
}

/** Adds the stored uses to those since the start. A read does not need them, and only eviction suffers if they are lost. */
export async function loadUsed({ db, records }: Catalog, segment: Segment): Promise<void> {
  if (segment.hasUsed) return;
  const stored = await unlessDamaged(db, () => records.get("used", segment.id));
  if (segment.used.length === 0) segment.used = new Uint32Array(segment.rows);
  const { used, tick } = segment;
  for (let row = 0; row < used.length; row++) used[row] = Math.max(used[row]!, stored?.[row] ?? tick);
  segment.hasUsed = true;
}
