/**
 * Brings an older index up to date, a segment at a time, while it goes on answering. Each segment is indexed again from
 * its events and swapped in one transaction, so a migration that is interrupted goes on where it stopped.
 */
import type { Locks } from "../locking.ts";
import { eventsOf, leadingHits } from "../read/events.ts";
import { snapshotOf } from "../read/snapshot.ts";
import { buildSegment, mergeSegments, reindexed, type Indexed } from "./build.ts";
import { loadUsed, type Catalog } from "./catalog.ts";
import { swap } from "./compaction.ts";
import { loadAll, loadSegment, type Loaded } from "./blocks.ts";
import { liveRows, packOf, seqOf, type Segment } from "./segment.ts";

/** These bound the events that are in memory at once. */
const STEP = { events: 2000, bytes: 2 * 1024 * 1024, packs: Infinity };

export async function migrate(locks: Locks, catalog: Catalog, segment: Segment): Promise<void> {
  /** Undefined if the index has been opened or built again. */
  const read = <T>(task: () => Promise<T>): Promise<T | undefined> =>
    locks.read(async (current) => (current === catalog ? task() : undefined));

  const blocks = await read(() => loadUsed(catalog, segment).then(() => loadAll(catalog, segment, "columns")));
  if (!blocks) return;
  const timeSlice = catalog.timeSlice();
  const built: Loaded[] = [];
  for (const left = liveRows(blocks).sort((a, b) => packOf(a) - packOf(b)); left.length > 0;) {
    let hits = left.splice(0, leadingHits(left, STEP));
    const events = await read(() => {
      hits = hits.filter(({ block, row }) => !block.dead[row]);
      return eventsOf(snapshotOf(catalog), hits, true);
    });
    if (!events) return;
    const indexed: Indexed[] = [];
    for (const [i, hit] of hits.entries()) {
      indexed.push(
        reindexed({ seq: seqOf(hit), bytes: events[i]! }, packOf(hit), hit.block.used[hit.row]!, catalog.hash),
      );
      await timeSlice();
    }
    if (hits.length > 0) built.push(await loadSegment(catalog, await buildSegment(indexed, catalog.hash, timeSlice)));
  }
  await swap(locks, [segment], blocks, await mergeSegments(built, timeSlice));
}
