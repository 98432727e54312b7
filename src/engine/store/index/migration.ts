/** Indexes a segment of an older version again, from its events. The old one answers until compaction swaps the result in. */
import { eventsOf, leadingHits } from "../read/events.ts";
import { snapshotOf } from "../read/snapshot.ts";
import { loadAll, loadSegment, type Loaded } from "./blocks.ts";
import { buildSegment, reindexed, type Indexed } from "./build.ts";
import type { Catalog } from "./catalog.ts";
import { liveRows, packOf, seqOf, type Segment } from "./segment.ts";

/** These bound the events that are in memory at once. */
const STEP = { events: 2000, bytes: 2 * 1024 * 1024, packs: Infinity };

/** Resolves to small segments, which together have the rows that were alive at the call. */
export async function reindex(catalog: Catalog, segment: Segment): Promise<Loaded[]> {
  const [snapshot, built] = [snapshotOf(catalog), [] as Loaded[]];
  const left = liveRows(await loadAll(catalog, segment, "columns")).sort((a, b) => packOf(a) - packOf(b));
  while (left.length > 0) {
    const [hits, rows] = [left.splice(0, leadingHits(left, STEP)), [] as Indexed[]];
    for (const [i, bytes] of (await eventsOf(snapshot, hits, true)).entries()) {
      const hit = hits[i]!;
      rows.push(reindexed({ seq: seqOf(hit), bytes }, packOf(hit), hit.block.used[hit.row]!, catalog.hash));
      await snapshot.timeSlice();
    }
    built.push(await loadSegment(catalog, await buildSegment(rows, catalog.hash, snapshot.timeSlice)));
  }
  return built;
}
