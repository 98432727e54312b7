/** Removes rows in short transactions, between which other writers get their turn. Deletion requests are in deletions.ts. */
import type { Catalog } from "../index/catalog.ts";
import { packOf, seqOf, type Hit } from "../index/segment.ts";
import type { Locks } from "../locking.ts";
import { leadingHits } from "../read/events.ts";
import { findBySeqs } from "../read/select.ts";
import { beginChange, include, type Change, type Edit } from "./change.ts";

/** Sets what becomes of a chosen event, or leaves it as it is. */
export type Removal = (edit: Edit) => unknown;

/** Resolves to the number of events that it changed. */
export type RemoveRows = (choose: (catalog: Catalog) => Promise<Hit[]>, removal: Removal) => Promise<number>;

/** What one transaction takes on. */
const STEP = { events: 400, packs: 100, bytes: 1024 * 1024 };

const byPack = (a: Hit, b: Hit): number => packOf(a) - packOf(b);

/** The rows of the same events, some of which a merge or a checkpoint may have moved. */
async function relocate(catalog: Catalog, hits: Hit[]): Promise<Hit[]> {
  const current = new Set(catalog.segments);
  const moved = hits.filter(({ block }) => !current.has(block.segment));
  if (moved.length === 0) return hits;
  const found = await findBySeqs(catalog, new Set(moved.map(seqOf)));
  return [...hits.filter(({ block }) => current.has(block.segment)), ...found].sort(byPack);
}

export function createRemoval(locks: Locks, apply: (change: Change) => Promise<void>): RemoveRows {
  return async (choose, removal) => {
    let hits: Hit[] | undefined;
    let count = 0;
    async function step(catalog: Catalog): Promise<void> {
      const left = hits ? await relocate(catalog, hits) : (await choose(catalog)).sort(byPack);
      const length = leadingHits(left, STEP);
      const change = beginChange(catalog);
      const alive = left.slice(0, length).filter(({ block, row }) => !block.dead[row]);
      for (const edit of await include(change, alive)) removal(edit);
      const removed = [...change.stored.values()].filter(({ before, after }) => before !== after).length;
      await apply(change);
      [hits, count] = [left.slice(length), count + removed];
    }
    do await locks.write(step);
    while (hits!.length > 0);
    return count;
  };
}
