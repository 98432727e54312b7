/** The records of a segment, and how a segment takes its place in the catalog. */
import { blockKey, type EventsDatabase } from "../schema.ts";
import { acceptsBlobs, type Write } from "../write/transaction.ts";
import type { Catalog } from "./catalog.ts";
import { COLUMN_NAMES, BLOCK_TYPES, toRecord, type Block, type Segment } from "./segment.ts";
import { serialize } from "./serialization.ts";

const columnsOf = (block: Block): object => Object.fromEntries(COLUMN_NAMES.map((name) => [name, block[name]]));

/** Takes a segment that has just been built and given its id. */
export async function segmentWrites(db: EventsDatabase, segment: Segment): Promise<Write[]> {
  const { id, used, tick, inline, slots } = segment;
  const writes: Write[] = [["segments", id, toRecord(segment)]];
  if (used.some((last) => last !== tick)) writes.push(["used", id, used]);
  for (const type of inline ? [] : BLOCK_TYPES) {
    for (const [number, { value }] of slots[type].entries()) {
      const content = type === "columns" ? columnsOf(value as Block) : value!;
      writes.push([type, blockKey(id, number), await serialize(content, () => acceptsBlobs(db))]);
    }
  }
  return writes;
}

export function segmentDeletes({ id, inline }: Segment): Write[] {
  const blocks = (inline ? [] : BLOCK_TYPES).map((type): Write => [type, IDBKeyRange.bound(id, id + 1, false, true)]);
  return [["segments", id], ["used", id], ...blocks];
}

/** Puts committed segments in the place of others, which stay readable for the snapshots that have them. */
export function install(catalog: Catalog, added: Segment[], replaced: Segment[] = []): void {
  const { cache, segments, touched } = catalog;
  for (const type of BLOCK_TYPES) {
    for (const { slots } of replaced) slots[type].forEach(cache.release);
    for (const { slots, inline, logged } of added) if (!inline && !logged) slots[type].forEach(cache.admit);
  }
  for (const segment of replaced) touched.delete(segment);
  catalog.segments = [...added, ...segments.filter((one) => !replaced.includes(one))].sort(
    (a, b) => b.newest - a.newest,
  );
}
