/** The reads that pages make: rows from the index, then their text from the packs. */
import type { Filter } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import type { Viewer } from "../contract.ts";
import { touch, type Catalog } from "../index/catalog.ts";
import { sizeOf, type Hit } from "../index/segment.ts";
import { eventsOf } from "./events.ts";
import { eachMatch, prepare, selectHits } from "./select.ts";
import type { Snapshot } from "./snapshot.ts";

export function deliver(snapshot: Snapshot, hits: Hit[]): Promise<PackedEvent[]> {
  if (hits.length > LIMITS.resultEvents || hits.reduce((sum, hit) => sum + sizeOf(hit), 0) > LIMITS.resultBytes) {
    throw new LarderError("LimitExceeded", `The result is over 100,000 events or 128 MiB. Set a "limit".`);
  }
  touch(snapshot.catalog, hits);
  return eventsOf(snapshot, hits);
}

export async function query(catalog: Catalog, filters: Filter[], viewer?: Viewer): Promise<PackedEvent[]> {
  const prepared = await prepare(catalog, filters, viewer);
  return deliver(prepared.snapshot, await selectHits(prepared, LIMITS.resultEvents));
}

/** Counts the matches that arrived after a sequence number. */
export async function count(catalog: Catalog, filters: Filter[], viewer?: Viewer, after = 0): Promise<number> {
  let total = 0;
  await eachMatch(
    await prepare(catalog, filters, viewer),
    (block, row) => {
      if (block.seq[row]! > after) total++;
    },
    ({ lastSeq }) => lastSeq > after,
  );
  return total;
}
