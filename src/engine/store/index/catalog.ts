/** The open database and what is in memory of its index. Only the writer changes it, and only after a commit. */
import type { Platform } from "../../platform/contract.ts";
import { once } from "../../../shared/once.ts";
import { createTimeSlice, type TimeSlice } from "../../platform/time-slice.ts";
import { copyOf, type PackedEvent } from "../../protocol/packed.ts";
import { intact, Stale } from "../damage.ts";
import { loadTombstones, type Tombstones } from "../write/tombstones.ts";
import { eventIn } from "../pack.ts";
import { rebuildIndex } from "./rebuild.ts";
import { INDEX_VERSION, openEvents, type EventsDatabase, type Head } from "../schema.ts";
import { fromRecord, PARTS, seqOf, type Hit, type Part, type Segment } from "./segment.ts";
import { fromSheet } from "./serialization.ts";
import { createPackCache, type PackCache } from "../read/pack-cache.ts";
import { createHash, type Hash } from "./terms.ts";

export interface Catalog {
  db: EventsDatabase;
  hash: Hash;
  packCache: PackCache;
  head: Head;
  /** Oldest first. The list is replaced, never changed, so a reader can keep it across awaits. */
  segments: Segment[];
  /** The parts that calls have needed. A large new segment does not keep the others in memory. */
  wanted: Set<Piece>;
  /** Reads that are under way. */
  loads: Map<string, Promise<void>>;
  /** Segments whose `used` differs from what is on disk. */
  touched: Set<Segment>;
  /** Counts the commits that removed something. */
  removals: number;
  graveyard(): Promise<Tombstones>;
  /** Unix seconds. */
  now(): number;
  timeSlice(): TimeSlice;
}

/** The index at one moment. */
export interface View {
  segments: Segment[];
  through: number;
  now: number;
  hash: Hash;
  timeSlice: TimeSlice;
  load(segments: Segment[], pieces: Piece[]): Promise<unknown> | undefined;
  events(hits: Hit[]): Promise<PackedEvent[]>;
  /** Throws `Stale` if a row has died since. Its successor would be in a segment that the view lacks. */
  confirm(): void;
}

/** What of a segment can be read on its own. */
export type Piece = Part | "columns";

/** A segment this small is soon merged, so all its parts stay in memory. */
const SMALL_ROWS = 2000;
/** More packs than this in one result make it a scan, which reads few at a time: other reads queue behind them. */
const SCAN_PACKS = 1024;
const SCAN_STEP_PACKS = 12;

const NOT_READ: PackedEvent = new Uint8Array(0);

async function readIndex(db: EventsDatabase): Promise<Pick<Catalog, "head" | "segments"> | undefined> {
  const transaction = db.transaction(["head", "segments", "columns"]);
  const [head, records, expected] = await Promise.all([
    transaction.objectStore("head").get("head"),
    transaction.objectStore("segments").getAll(),
    transaction.objectStore("columns").count(),
  ]);
  if (head?.indexVersion !== INDEX_VERSION || records.length !== expected) return undefined;
  // A merged segment has a new id, but takes the place of its sources.
  return { head, segments: records.map(fromRecord).sort((a, b) => a.firstSeq - b.firstSeq) };
}

/** With `rebuild`, or when the index is missing or of another version, it is first built anew from the packs. */
export async function openCatalog(platform: Platform, rebuild: boolean): Promise<Catalog> {
  const db = await openEvents(platform.openDatabase);
  let index = rebuild ? undefined : await readIndex(db);
  if (!index) {
    await rebuildIndex(db, createTimeSlice(platform));
    index = (await readIndex(db))!;
  }
  const hash = createHash(index.head.seed);
  return {
    ...index,
    db,
    hash,
    packCache: createPackCache(db),
    wanted: new Set(),
    loads: new Map(),
    touched: new Set(),
    removals: 0,
    graveyard: once(() => loadTombstones(db, hash)),
    now: () => Math.floor(platform.clock.now() / 1000),
    timeSlice: () => createTimeSlice(platform),
  };
}

async function readPiece({ db }: Catalog, segment: Segment, piece: Piece): Promise<void> {
  const { id } = segment;
  if (piece === "columns") {
    const [columns, used] = await Promise.all([
      intact(db, () => db.get("columns", id).then(fromSheet)),
      intact(db, () => db.get("used", id)),
    ]);
    Object.assign(segment, columns, { used, loaded: true });
  } else {
    segment.parts[piece] = await intact(db, () => db.get(piece, id).then(fromSheet));
  }
}

/** Brings pieces of segments into memory. Calls that arrive together share one read. */
export function load(catalog: Catalog, segments: Segment[], pieces: readonly Piece[]): Promise<unknown> | undefined {
  const { loads } = catalog;
  const waits: Promise<void>[] = [];
  for (const segment of segments) {
    for (const piece of pieces) {
      if (piece === "columns" ? segment.loaded : segment.parts[piece]) continue;
      const key = `${piece} ${segment.id}`;
      if (!loads.has(key))
        loads.set(
          key,
          readPiece(catalog, segment, piece).finally(() => loads.delete(key)),
        );
      waits.push(loads.get(key)!);
    }
  }
  return waits.length > 0 ? Promise.all(waits) : undefined;
}

export function viewOf(catalog: Catalog): View {
  const { segments, head, hash, removals } = catalog;
  return {
    segments,
    through: head.lastSeq,
    now: catalog.now(),
    hash,
    timeSlice: catalog.timeSlice(),
    load(some, pieces) {
      for (const piece of pieces) catalog.wanted.add(piece);
      return load(catalog, some, pieces);
    },
    events: (hits) => eventsOf(catalog, hits),
    confirm(): void {
      if (catalog.removals !== removals) throw new Stale();
    },
  };
}

/** Makes the view ready for `findNamed`. */
export async function withNames(view: View): Promise<View> {
  await view.load(view.segments, ["names", "columns"]);
  return view;
}

/** Puts a committed segment in the place of those that it replaces, or at the end. */
export function install(catalog: Catalog, added: Segment | undefined, replaced: Segment[] = []): void {
  if (added && added.live > SMALL_ROWS) {
    for (const part of PARTS) if (!catalog.wanted.has(part)) added.parts[part] = undefined;
  }
  const at = replaced[0] ? catalog.segments.indexOf(replaced[0]) : catalog.segments.length;
  catalog.segments = catalog.segments.toSpliced(at, replaced.length, ...(added ? [added] : []));
  for (const segment of replaced) if (catalog.touched.delete(segment) && added) catalog.touched.add(added);
}

/** Each hit's event. */
export async function eventsOf(catalog: Catalog, hits: Hit[]): Promise<PackedEvent[]> {
  const timeSlice = catalog.timeSlice();
  const byPack = new Map<number, number[]>();
  for (const [i, { segment, row }] of hits.entries()) {
    const id = segment.pack[row]!;
    if (!byPack.get(id)?.push(i)) byPack.set(id, [i]);
  }
  const ids = [...byPack.keys()].sort((a, b) => a - b);
  const isScan = ids.length > SCAN_PACKS;
  const step = isScan ? SCAN_STEP_PACKS : SCAN_PACKS;
  const events = hits.map(() => NOT_READ);
  for (let from = 0; from < ids.length; from += step) {
    const some = ids.slice(from, from + step);
    const packs = await catalog.packCache.read(some, !isScan);
    for (const id of some) {
      const pack = packs.get(id);
      for (const i of byPack.get(id)!) {
        const event = pack && eventIn(pack, seqOf(hits[i]!));
        if (!event) throw new Stale();
        // A scan would otherwise hold on to every pack that it went through.
        events[i] = isScan ? copyOf(event) : event;
      }
    }
    if (isScan) await timeSlice();
  }
  return events;
}

/** Notes that the events were used just now. */
export function touch(catalog: Catalog, hits: Hit[]): void {
  const tick = ++catalog.head.tick;
  for (const { segment, row } of hits) {
    segment.used[row] = tick;
    catalog.touched.add(segment);
  }
}
