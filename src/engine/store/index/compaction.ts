/** Compaction: replaces segments by better ones. The work is done beside the writer, whose lock is taken only for the swap. */
import type { Locks } from "../locking.ts";
import { stageClustering } from "../write/packs.ts";
import { write } from "../write/transaction.ts";
import { mergeSegments } from "./build.ts";
import { advance, isOutdated, loadUsed, nextHead, type Catalog } from "./catalog.ts";
import { isClustered } from "./compaction-policy.ts";
import { loadAll, loadSegment, type Loaded } from "./blocks.ts";
import { reindex } from "./migration.ts";
import { install, segmentDeletes, segmentWrites } from "./segment-writes.ts";
import { markDead, liveRows, seqOf, type Block, type Hit, type Segment } from "./segment.ts";

const countLive = (segments: Segment[]): number => segments.reduce((sum, { live }) => sum + live, 0);

/** Replaces the sources, whose blocks are given, in one transaction. A crash leaves either them or their successors. */
function swap(locks: Locks, sources: Segment[], blocks: Block[], successors: Segment[]): Promise<void> {
  return locks.write(async (catalog) => {
    // The index has been opened or built again.
    if (!sources.every((source) => catalog.segments.includes(source))) return;
    // Rows may have died in the sources while their successors were being built.
    const alive = countLive(sources) < countLive(successors) ? new Set(liveRows(blocks).map(seqOf)) : undefined;
    const head = nextHead(catalog);
    const clustered: Hit[][] = [];
    for (const segment of successors) {
      const hits = async (): Promise<Hit[]> => liveRows(await loadAll(catalog, segment, "columns"));
      if (alive) for (const hit of await hits()) if (!alive.has(seqOf(hit))) markDead(hit);
      if (isClustered(segment, successors)) clustered.push(await hits());
      segment.needsErasing = segment.live < segment.rows && sources.some(({ needsErasing }) => needsErasing);
      segment.id = ++head.lastSegment;
    }
    head.segments! += successors.length - sources.length;
    const packs = await stageClustering(catalog, head, clustered.flat());
    const writes = [...sources.flatMap(segmentDeletes), ...packs.writes];
    for (const segment of successors) writes.push(...(await segmentWrites(catalog.db, segment)));
    await write(catalog.db, [["head", "head", head], ...writes]);
    advance(catalog, head, packs.apply);
    install(catalog, successors, sources);
  });
}

export async function merge(locks: Locks, catalog: Catalog, sources: Segment[]): Promise<void> {
  const read = await locks.read(async (current) => {
    if (current !== catalog) return undefined;
    const [loaded, blocks]: [Loaded[], Block[]] = [[], []];
    for (const segment of sources.filter(({ live }) => live > 0)) {
      await loadUsed(catalog, segment);
      blocks.push(...(await loadAll(catalog, segment, "columns")));
      loaded.push(...(isOutdated(segment) ? await reindex(catalog, segment) : [await loadSegment(catalog, segment)]));
    }
    return { loaded, blocks };
  });
  if (read) await swap(locks, sources, read.blocks, await mergeSegments(read.loaded, catalog.timeSlice()));
}
