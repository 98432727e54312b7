/** Builds the whole index from the packs. If it is cut short, the head still says that there is none. */
import { RESERVE } from "../../platform/disk-room.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { readPages } from "../damage.ts";
import { entriesOf, LONG_EVENTS, NOTES, PARTITION_PACKS, PROFILES, REACTIONS, type Pack } from "../pack.ts";
import { INDEX_STORES, INDEX_VERSION, type EventsDatabase, type Head } from "../schema.ts";
import { write, type Write } from "../write/transaction.ts";
import { buildSegment, reindexed, type Indexed } from "./build.ts";
import { segmentWrites } from "./segment-writes.ts";
import { createHash, type Seed } from "./terms.ts";

/** Maintenance merges the small segments that this gives. */
const STEP_PACKS = 64;

/** A pack that the browser has lost is deleted, or it would fail every later read and write that comes near it. */
async function readPacks(db: EventsDatabase, ids: number[]): Promise<Pack[]> {
  const read = await readPages(db, "packs", IDBKeyRange.bound(ids[0], ids.at(-1)));
  const lost = ids.filter((id) => !read.get(id)).map((id): Write => ["packs", id]);
  if (lost.length > 0) await write(db, lost, RESERVE.other);
  return ids.flatMap((id) => read.get(id) ?? []);
}

export async function rebuildIndex(db: EventsDatabase, timeSlice: TimeSlice): Promise<void> {
  const old = await db.get("head", "head");
  const head: Head = {
    ...old,
    tombstoneBytes: old?.tombstoneBytes ?? ((await db.count("tombstones")) === 0 ? 0 : undefined),
    indexVersion: 0,
    segments: 0,
    seed: [...crypto.getRandomValues(new Int32Array(2))] as Seed,
    lastSeq: old?.lastSeq ?? 0,
    lastSegment: old?.lastSegment ?? 0,
    openPacks: [PROFILES, NOTES, LONG_EVENTS, REACTIONS].map((partition) => partition * PARTITION_PACKS),
    tick: 0,
  };
  await write(db, [["head", "head", head], ...INDEX_STORES.map((name): Write => [name])], RESERVE.other);
  const hash = createHash(head.seed);

  const ids = await db.getAllKeys("packs");
  for (let from = 0; from < ids.length; from += STEP_PACKS) {
    const packs = await readPacks(db, ids.slice(from, from + STEP_PACKS));
    if (packs.length === 0) continue;
    const events: Indexed[] = [];
    for (const pack of packs) {
      head.openPacks[Math.floor(pack.id / PARTITION_PACKS)] = pack.id;
      for (const entry of entriesOf(pack)) {
        events.push(reindexed(entry, pack.id, head.tick, hash));
        head.lastSeq = Math.max(head.lastSeq, entry.seq);
      }
      await timeSlice();
    }
    const segment = await buildSegment(events, hash, timeSlice);
    segment.id = ++head.lastSegment;
    head.segments!++;
    await write(db, await segmentWrites(db, segment));
  }
  await write(db, [["head", "head", { ...head, indexVersion: INDEX_VERSION }]], RESERVE.other);
}
