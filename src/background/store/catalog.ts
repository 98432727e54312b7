/** The open database and what is in memory of its index. Only the writer changes it, and only after a commit. */
import type { Platform } from "../platform/contract.ts";
import { once } from "../platform/once.ts";
import { createPace, type Pace } from "../platform/pace.ts";
import { loadGraveyard, type Graveyard } from "./graveyard.ts";
import { textIn } from "./pack.ts";
import type { Postings } from "./postings.ts";
import { rebuildIndex } from "./rebuild.ts";
import { INDEX_VERSION, openEvents, type EventsDatabase, type Head } from "./schema.ts";
import { fromRecord, kill, seqOf, type Hit, type Part, type Segment } from "./segment.ts";
import { createShelves, type Shelves } from "./shelves.ts";
import { createHash, type Hash } from "./terms.ts";

/** A record that the index names is not there: a write came in between, or the index is damaged. */
export class Stale extends Error {}

export interface Catalog {
  db: EventsDatabase;
  hash: Hash;
  shelves: Shelves;
  head: Head;
  /** Oldest first. The list is replaced, never changed, so a reader can keep it across awaits. */
  segments: Segment[];
  /** The parts that calls have needed. The others are not kept in memory. */
  wanted: Set<Part>;
  /** Reads of parts that are under way, so that calls which arrive together share one. */
  loads: Map<Part, Promise<void>>;
  /** Segments whose `used` differs from what is on disk. */
  touched: Set<Segment>;
  /** Counts the commits that removed something. */
  removals: number;
  graveyard(): Promise<Graveyard>;
  /** Unix seconds. */
  now(): number;
  pace(): Pace;
}

/** The index at one moment, with some parts of every segment in memory. */
export interface View {
  segments: Segment[];
  through: number;
  now: number;
  hash: Hash;
  pace: Pace;
  /** Throws `Stale` if a row has died since. Its successor would be in a segment that the view lacks. */
  confirm(): void;
}

/** More packs than this in one result make it a scan, which reads this many at a time. */
const SCAN_PACKS = 256;
const SCAN_STEP_PACKS = 32;

async function readIndex(db: EventsDatabase): Promise<Pick<Catalog, "head" | "segments"> | undefined> {
  const transaction = db.transaction(["head", "segments", "marks", "used", "authors"]);
  const [head, records, allMarks, used, authors] = await Promise.all([
    transaction.objectStore("head").get("head"),
    transaction.objectStore("segments").getAll(),
    transaction.objectStore("marks").getAll(),
    transaction.objectStore("used").getAll(),
    transaction.objectStore("authors").getAll(),
    transaction.done,
  ]);
  if (head?.indexVersion !== INDEX_VERSION) return undefined;
  if (used.length !== records.length || authors.length !== records.length) return undefined;
  const segments = records.map((record, i) => fromRecord(record, used[i]!, { authors: authors[i]! }));
  for (const { id, dead, stained } of allMarks) {
    const segment = segments.find((other) => other.id === id);
    if (!segment) return undefined;
    segment.stained = stained;
    for (const row of dead) kill(segment, row);
  }
  // A merged segment has a new id, but takes the place of its sources.
  return { head, segments: segments.sort((a, b) => a.firstSeq - b.firstSeq) };
}

/** With `rebuild`, or when the index is missing or of another version, it is first built anew from the packs. */
export async function openCatalog(platform: Platform, rebuild: boolean): Promise<Catalog> {
  const db = await openEvents(platform.openDatabase);
  let index = rebuild ? undefined : await readIndex(db);
  if (!index) {
    await rebuildIndex(db, createPace(platform));
    index = (await readIndex(db))!;
  }
  const hash = createHash(index.head.seed);
  return {
    ...index,
    db,
    hash,
    shelves: createShelves(db),
    wanted: new Set(["authors"]),
    loads: new Map(),
    touched: new Set(),
    removals: 0,
    graveyard: once(() => loadGraveyard(db, hash)),
    now: () => Math.floor(platform.clock.now() / 1000),
    pace: () => createPace(platform),
  };
}

/** One part of each segment, from memory where it is there. */
export async function readPart({ db }: Catalog, segments: Segment[], part: Part): Promise<Postings[]> {
  const found = await Promise.all(segments.map(async ({ id, parts }) => parts[part] ?? db.get(part, id)));
  if (found.includes(undefined)) throw new Stale();
  return found as Postings[];
}

function loadPart(catalog: Catalog, part: Part): Promise<void> {
  const { loads } = catalog;
  catalog.wanted.add(part);
  async function load(segments: Segment[]): Promise<void> {
    const found = await readPart(catalog, segments, part).finally(() => loads.delete(part));
    segments.forEach((segment, i) => (segment.parts[part] = found[i]));
  }
  if (!loads.has(part)) loads.set(part, load(catalog.segments));
  return loads.get(part)!;
}

export async function viewOf(catalog: Catalog, needed: Part[]): Promise<View> {
  const missing = (): Part[] => needed.filter((part) => catalog.segments.some(({ parts }) => !parts[part]));
  while (missing().length > 0) await Promise.all(missing().map((part) => loadPart(catalog, part)));
  const { segments, head, hash, removals } = catalog;
  return {
    segments,
    through: head.lastSeq,
    now: catalog.now(),
    hash,
    pace: catalog.pace(),
    confirm(): void {
      if (catalog.removals !== removals) throw new Stale();
    },
  };
}

/** Puts a committed segment in the place of those that it replaces, or at the end. */
export function install(catalog: Catalog, added: Segment | undefined, replaced: Segment[] = []): void {
  if (added) added.parts = Object.fromEntries([...catalog.wanted].map((part) => [part, added.parts[part]]));
  const at = replaced[0] ? catalog.segments.indexOf(replaced[0]) : catalog.segments.length;
  catalog.segments = catalog.segments.toSpliced(at, replaced.length, ...(added ? [added] : []));
  for (const segment of replaced) if (catalog.touched.delete(segment) && added) catalog.touched.add(added);
}

/** The JSON of each hit's event. */
export async function textsOf(catalog: Catalog, hits: Hit[]): Promise<string[]> {
  const pace = catalog.pace();
  const byPack = new Map<number, number[]>();
  for (const [i, { segment, row }] of hits.entries()) {
    const id = segment.pack[row]!;
    if (!byPack.get(id)?.push(i)) byPack.set(id, [i]);
  }
  const ids = [...byPack.keys()].sort((a, b) => a - b);
  const isScan = ids.length > SCAN_PACKS;
  const step = isScan ? SCAN_STEP_PACKS : SCAN_PACKS;
  const texts = hits.map(() => "");
  for (let from = 0; from < ids.length; from += step) {
    const some = ids.slice(from, from + step);
    const packs = await catalog.shelves.read(some, !isScan);
    for (const id of some) {
      const pack = packs.get(id);
      for (const i of byPack.get(id)!) {
        const text = pack && textIn(pack, seqOf(hits[i]!));
        if (text === undefined) throw new Stale();
        texts[i] = text;
      }
    }
    if (isScan) await pace();
  }
  return texts;
}

/** Notes that the events were used just now. */
export function touch(catalog: Catalog, hits: Hit[]): void {
  const tick = ++catalog.head.tick;
  for (const { segment, row } of hits) {
    segment.used[row] = tick;
    catalog.touched.add(segment);
  }
}
