/**
 * Brings an older index up to date, a segment at a time, while it goes on answering. Each segment is indexed again from
 * its events and swapped in one transaction, so a migration that is cut short goes on where it was.
 */
import type { Locks } from "../locking.ts";
import { eventsOf } from "../read/events.ts";
import { buildSegment, mergeSegments, type Indexed } from "./build.ts";
import { loadWhole } from "./blocks.ts";
import { loadUsed, type Catalog } from "./catalog.ts";
import { outputsOf } from "./merge-policy.ts";
import { swap } from "./merging.ts";
import { reindexed } from "./rebuild.ts";
import type { Hit, Segment } from "./segment.ts";

/** These bound the events that are in memory at once. */
const STEP_ROWS = 2000;
const STEP_BYTES = 2 * 1024 * 1024;

/** The live rows, in the order of their packs. */
function stepsOf(segment: Segment): Hit[][] {
  const rows = [...segment.dead.keys()].filter((row) => !segment.dead[row]);
  const steps: Hit[][] = [];
  let bytes = Infinity;
  for (const row of rows.sort((a, b) => segment.pack[a]! - segment.pack[b]!)) {
    if (bytes >= STEP_BYTES || steps.at(-1)!.length >= STEP_ROWS) bytes = 0;
    if (bytes === 0) steps.push([]);
    steps.at(-1)!.push({ segment, row, score: 0 });
    bytes += segment.size[row]!;
  }
  return steps;
}

export async function migrate(locks: Locks, catalog: Catalog, segment: Segment): Promise<void> {
  /** Undefined if the index has been opened or built anew. */
  const read = <T>(task: () => Promise<T>): Promise<T | undefined> =>
    locks.read(async (current) => (current === catalog ? task() : undefined));

  if (!(await read(() => Promise.all([loadWhole(catalog, segment, ["columns"]), loadUsed(catalog, segment)])))) return;
  const timeSlice = catalog.timeSlice();
  const built: Segment[] = [];
  for (const step of stepsOf(segment)) {
    let hits = step;
    const events = await read(() => eventsOf(catalog, (hits = step.filter(({ row }) => !segment.dead[row])), true));
    if (!events) return;
    const indexed: Indexed[] = [];
    for (const [i, { row }] of hits.entries()) {
      indexed.push(
        reindexed({ seq: segment.seq[row]!, bytes: events[i]! }, segment.pack[row]!, segment.used[row]!, catalog.hash),
      );
      await timeSlice();
    }
    if (indexed.length > 0) built.push(await buildSegment(indexed, catalog.hash, timeSlice));
  }
  await swap(locks, [segment], built.length > 1 ? await mergeSegments(built, outputsOf(built), timeSlice) : built);
}
