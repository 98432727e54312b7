/** Removes rows in short transactions, between which other writers get their turn. Deletion requests: see deletions.ts. */
import type { Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import type { Locks } from "../locking.ts";
import { eachMatch, prepare } from "../read/select.ts";
import { beginChange, include, type Change, type Edit } from "./change.ts";

/** What becomes of a chosen event. False leaves it as it is. */
export type Removal = (edit: Edit) => boolean;

export type RemoveRows = (choose: (catalog: Catalog) => Promise<Hit[]>, removal: Removal) => Promise<number>;

/** What one transaction takes on. */
const STEP = { events: 400, packs: 100, bytes: 1024 * 1024 };

export const dropping =
  (erase: boolean): Removal =>
  (edit) => {
    [edit.after, edit.erase] = [undefined, erase];
    return true;
  };

const packOf = ({ segment, row }: Hit): number => segment.pack[row]!;
const byPack = (a: Hit, b: Hit): number => packOf(a) - packOf(b);

/** The live rows of the same events, which merges since segment `after` may have moved. */
async function relocate(catalog: Catalog, hits: Hit[], after: number): Promise<Hit[]> {
  const current = new Set(catalog.segments);
  if (hits.every(({ segment }) => current.has(segment))) return hits;
  const moved = new Set(hits.filter(({ segment }) => !current.has(segment)).map(seqOf));
  const found = hits.filter(({ segment }) => current.has(segment));
  const query = await prepare(catalog, [{}]);
  // Expired rows too.
  query.view.now = -1;
  await eachMatch(
    query,
    (segment, row) => moved.has(segment.seq[row]!) && found.push({ segment, row, score: 0 }),
    ({ id }) => id > after,
  );
  return found.sort(byPack);
}

function stepLength(hits: Hit[]): number {
  const packs = new Set<number>();
  let bytes = 0;
  const over = hits.findIndex(
    (hit, i) =>
      i >= STEP.events ||
      packs.add(packOf(hit)).size > STEP.packs ||
      (bytes += hit.segment.size[hit.row]!) > STEP.bytes,
  );
  return over < 0 ? hits.length : Math.max(1, over);
}

export function createRemoval(locks: Locks, apply: (change: Change) => Promise<void>): RemoveRows {
  return async (choose, removal) => {
    let [hits, chosenIn, lastSegment, count]: [Hit[] | undefined, Catalog | undefined, number, number] = [
      undefined,
      undefined,
      0,
      0,
    ];
    async function step(catalog: Catalog): Promise<void> {
      const left = hits
        ? await relocate(catalog, hits, catalog === chosenIn ? lastSegment : 0)
        : (await choose(catalog)).sort(byPack);
      const length = stepLength(left);
      const change = beginChange(catalog);
      const edits = await include(
        change,
        left.slice(0, length).filter(({ segment, row }) => !segment.dead[row]),
      );
      const removed = edits.filter(removal).length;
      await apply(change);
      [hits, chosenIn, lastSegment, count] = [left.slice(length), catalog, catalog.head.lastSegment, count + removed];
    }
    do await locks.write(step);
    while (hits!.length > 0);
    return count;
  };
}
