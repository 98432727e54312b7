/** The open database and what is in memory of it. Only the writer changes the catalog, and only after a commit. */
import type { Platform } from "../../platform/contract.ts";
import { createTimeSlice, type TimeSlice } from "../../platform/time-slice.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import { createCache, type Cache, type Slot } from "../cache.ts";
import { readPages, unlessDamaged } from "../damage.ts";
import type { Pack } from "../pack.ts";
import { createRecords, type Records } from "../read/records.ts";
import { INDEX_VERSION, OLDEST_READABLE_INDEX, openEvents } from "../schema.ts";
import type { EventsDatabase, Head, LogRecord } from "../schema.ts";
import { createSourcesTable, type SourcesTable } from "../sources.ts";
import { createVisibilityTable, type VisibilityTable } from "../visibility.ts";
import type { Edit } from "../write/change.ts";
import type { Indexed } from "./build.ts";
import { BLOCK_BITS, fromRecord, NEVER, type Hit, type Segment } from "./segment.ts";
import { createHash, type Hash } from "./terms.ts";

/**
 * What one transaction changed, as it was before. Undo records are linked from older to newer, and the catalog holds only
 * the newest, so one is garbage as soon as no snapshot can need it.
 */
export interface Undo {
  /** By sequence number: the stored events that it touched, and those that it took out of their packs. */
  edits?: Map<number, Edit>;
  events?: Map<number, PackedEvent>;
  next?: Undo;
}

/** What the log holds: its events by sequence number, and its size. */
export interface Memtable {
  rows: Map<number, Indexed>;
  records: number;
  bytes: number;
}

export interface Catalog {
  db: EventsDatabase;
  records: Records;
  hash: Hash;
  cache: Cache;
  packs: Map<number, Slot<Pack>>;
  visibility: VisibilityTable;
  sources: SourcesTable;
  head: Head;
  /** Those of the memtable too, by their newest rows. The list is replaced and never changed, so a snapshot can keep it. */
  segments: Segment[];
  memtable: Memtable;
  /** The next commit will fill this one in. */
  undo: Undo;
  /** Segments whose `used` differs from what is on disk. */
  touched: Set<Segment>;
  /** Unix seconds. */
  now(): number;
  timeSlice(): TimeSlice;
}

export const emptyMemtable = (): Memtable => ({ rows: new Map(), records: 0, bytes: 0 });

type Start = Pick<Catalog, "head" | "segments" | "visibility"> & { log: LogRecord[] };

/** Undefined if the index is missing, damaged or of a version that cannot be read. */
async function readStart(db: EventsDatabase): Promise<Start | undefined> {
  const transaction = db.transaction(["head", "segments", "visibility", "log"]);
  transaction.done.catch(() => {});
  const [head, records, pages, log] = await Promise.all([
    transaction.objectStore("head").get("head"),
    transaction.objectStore("segments").getAll(),
    transaction.objectStore("visibility").getAll(),
    transaction.objectStore("log").getAll(),
  ]).catch(
    async () =>
      [
        await db.get("head", "head"),
        await unlessDamaged(db, () => db.getAll("segments")),
        [...(await readPages(db, "visibility")).values()],
        [...(await readPages(db, "log")).values()],
      ] as const,
  );
  if (!head || head.indexVersion < OLDEST_READABLE_INDEX || head.indexVersion > INDEX_VERSION) return undefined;
  if (!records?.every(Boolean) || records.length !== (head.segments ?? (await db.count("used")))) return undefined;
  return {
    head: { ...head, indexVersion: INDEX_VERSION, segments: records.length },
    segments: records.map(fromRecord).sort((a, b) => b.newest - a.newest),
    visibility: createVisibilityTable(pages.flatMap((page) => page ?? [])),
    log: log.flatMap((record) => record ?? []),
  };
}

/** With `rebuild`, or when the index cannot be read, it is first built again from the packs. */
export async function openCatalog(platform: Platform, rebuild: boolean): Promise<Catalog> {
  const db = await openEvents(platform.openDatabase);
  let start = rebuild ? undefined : await readStart(db);
  if (!start) await (await import("./rebuild.ts")).rebuildIndex(db, createTimeSlice(platform));
  const { log, ...index } = (start ??= (await readStart(db))!);
  const records = createRecords(db);
  const catalog: Catalog = {
    ...index,
    db,
    records,
    hash: createHash(index.head.seed),
    cache: createCache(),
    packs: new Map(),
    sources: createSourcesTable(db, records),
    memtable: emptyMemtable(),
    undo: {},
    touched: new Set(),
    now: () => Math.floor(platform.clock.now() / 1000),
    timeSlice: () => createTimeSlice(platform),
  };
  if (log.length > 0) await (await import("../write/log.ts")).replay(catalog, log);
  return catalog;
}

/** A copy of the head for a transaction to change. */
export const nextHead = ({ head }: Catalog): Head => ({ ...head, openPacks: [...head.openPacks], tick: ++head.tick });

/** Brings the catalog up to date with a transaction that has committed. */
export function advance(catalog: Catalog, head: Head, apply: () => void): void {
  // Reads have moved the LRU clock on in the meantime.
  catalog.head = { ...head, tick: catalog.head.tick };
  apply();
  const { undo } = catalog;
  if (undo.edits ?? undo.events) catalog.undo = undo.next = {};
}

export const isOutdated = ({ version }: Segment): boolean => version < INDEX_VERSION;

/** What counts against the budget. */
export const bytesOf = ({ segments, head }: Catalog): number =>
  segments.reduce((sum, { bytes }) => sum + bytes, head.tombstoneBytes ?? 0);

/** Whether there is something to migrate, erase, expire, checkpoint, count or evict. Merges can wait for the next write. */
export function needsMaintenance(catalog: Catalog, budget: number): boolean {
  const { segments, memtable, head } = catalog;
  const isDue = (segment: Segment): boolean =>
    isOutdated(segment) || segment.blockBits < BLOCK_BITS || segment.needsErasing || segment.firstExpiry !== NEVER;
  return segments.some(isDue) || memtable.records > 0 || head.tombstoneBytes === undefined || bytesOf(catalog) > budget;
}

/** Notes that the events were used just now. */
export function touch(catalog: Catalog, hits: Hit[]): void {
  const tick = ++catalog.head.tick;
  let last: Segment | undefined;
  for (const { block, row } of hits) {
    block.used[row] = tick;
    if (block.segment !== last) catalog.touched.add((last = block.segment));
  }
}

/** Adds the stored uses to those since the start. A read does not need them, and only eviction suffers if they are lost. */
export async function loadUsed({ db, records }: Catalog, segment: Segment): Promise<void> {
  if (segment.hasUsed) return;
  const stored = await unlessDamaged(db, () => records.get("used", segment.id));
  const { used, tick } = segment;
  for (let row = 0; row < used.length; row++) used[row] = Math.max(used[row]!, stored?.[row] ?? tick);
  segment.hasUsed = true;
}
