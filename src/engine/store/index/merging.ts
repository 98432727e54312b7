/** Replaces segments by better ones. The work is done beside the writer, whose lock is taken only for the swap. */
import type { Locks } from "../locking.ts";
import { write } from "../write/transaction.ts";
import { mergeSegments } from "./build.ts";
import { loadWhole } from "./blocks.ts";
import { loadUsed, type Catalog } from "./catalog.ts";
import { outputsOf } from "./merge-policy.ts";
import { install, kill, segmentDeletes, segmentWrites } from "./segment-writes.ts";
import { PARTS, type Segment } from "./segment.ts";

/** Marks the rows that died in the sources while their successors were being built. */
function catchUp(sources: Segment[], successors: Segment[]): void {
  const count = (segments: Segment[]): number => segments.reduce((sum, { live }) => sum + live, 0);
  if (count(sources) === count(successors)) return;
  const died = new Set<number>();
  for (const { dead, seq } of sources) dead.forEach((isDead, row) => isDead && died.add(seq[row]!));
  for (const segment of successors) {
    segment.seq.forEach((seq, row) => died.has(seq) && kill(segment, row));
    segment.needsErasing = segment.live < segment.rows && sources.some(({ needsErasing }) => needsErasing);
  }
}

/** One transaction, so that a stop leaves either the sources or their successors. The sources' columns must be in memory. */
export function swap(locks: Locks, sources: Segment[], successors: Segment[]): Promise<void> {
  return locks.write(async (catalog) => {
    // The index has been opened or built anew.
    if (!sources.every((source) => catalog.segments.includes(source))) return;
    catchUp(sources, successors);
    const writes = sources.flatMap(segmentDeletes);
    for (const segment of successors) {
      segment.id = ++catalog.head.lastSegment;
      writes.push(...(await segmentWrites(catalog.db, segment)));
    }
    const segments = catalog.segments.length - sources.length + successors.length;
    await write(catalog.db, [["head", "head", { ...catalog.head, segments }], ...writes]);
    catalog.head.segments = segments;
    install(catalog, successors, sources);
  });
}

export async function merge(locks: Locks, catalog: Catalog, sources: Segment[]): Promise<void> {
  const living = sources.filter(({ live }) => live > 0);
  const isCurrent = await locks.read(async (current) => {
    for (const segment of current === catalog ? living : []) {
      await Promise.all([loadWhole(catalog, segment, ["columns", ...PARTS]), loadUsed(catalog, segment)]);
    }
    return current === catalog;
  });
  if (isCurrent) await swap(locks, sources, await mergeSegments(living, outputsOf(living), catalog.timeSlice()));
}
