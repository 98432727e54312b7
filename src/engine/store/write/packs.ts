/** Decides which pack each event goes to, and rewrites the packs that events leave. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import { CACHE_BYTES, slotOf } from "../cache.ts";
import { MissingRecord } from "../damage.ts";
import { bytesOf, type Catalog } from "../index/catalog.ts";
import { all } from "../index/blocks.ts";
import { packOf, seqOf, type Hit } from "../index/segment.ts";
import { entriesOf, makePack, PACK_BYTES, partitionOf, PROFILES } from "../pack.ts";
import { leadingHits, loadPack } from "../read/events.ts";
import type { Head } from "../schema.ts";
import type { Staged, Write } from "./transaction.ts";

/** What one clustering may move and read, while it holds the writer's lock. */
const MOST_MOVED = { events: Infinity, bytes: 2 * 1024 * 1024, packs: 200 };

/** An event that needs a pack. Without `packed`, it is one of those that leave their packs in the same transaction. */
export interface Placement {
  event: Pick<NostrEvent, "kind" | "created_at">;
  seq: number;
  pack: number;
  packed?: PackedEvent;
}

/** Takes the leaving events out of their packs, and appends the rows to the open packs. Sets each row's `pack`. */
export async function stagePacks(catalog: Catalog, head: Head, rows: Placement[], leaving: Hit[]): Promise<Staged> {
  const { cache, packs: slots } = catalog;
  const { openPacks } = head;
  const ids = new Set([...leaving.map(packOf), ...rows.map(({ event }) => openPacks[partitionOf(event.kind)]!)]);
  const stored = (await all([...ids].map((id) => loadPack(catalog, id, false)))).map(entriesOf);
  const gone = new Set(leaving.map(seqOf));
  const taken = new Map(stored.flat().flatMap(({ seq, bytes }) => (gone.has(seq) ? [[seq, bytes]] : [])));
  if (taken.size < gone.size) throw new MissingRecord();
  // This comes before the write, since a read may see the new packs before this thread hears of the commit.
  catalog.undo.events = taken.size > 0 ? taken : undefined;
  const contents = new Map([...ids].map((id, i) => [id, stored[i]!.filter(({ seq }) => !gone.has(seq))]));

  const fitsCache = bytesOf(catalog) <= CACHE_BYTES;
  const filled = openPacks.map((id) => contents.get(id)?.reduce((sum, { bytes }) => sum + bytes.length, 0) ?? 0);
  // Events of one time are read together, so they share packs in whatever order they arrived.
  for (const row of rows.toSorted((a, b) => a.event.created_at - b.event.created_at)) {
    const [partition, bytes] = [partitionOf(row.event.kind), row.packed ?? taken.get(row.seq)!];
    // The cache is warmed with all profiles, however large the store is.
    const most = fitsCache || partition === PROFILES ? PACK_BYTES.large : PACK_BYTES.small;
    if (filled[partition]! > 0 && filled[partition]! + bytes.length > most) {
      contents.set(++openPacks[partition]!, []);
      filled[partition] = 0;
    }
    row.pack = openPacks[partition]!;
    contents.get(row.pack)!.push({ seq: row.seq, bytes });
    filled[partition]! += bytes.length;
  }
  const packs = [...contents].map(([id, entries]) => makePack(id, entries));
  return {
    writes: packs.map((pack): Write => ["packs", pack.id, pack.seqs.length > 0 ? pack : undefined]),
    apply(): void {
      for (const pack of packs) {
        // A read that is under way fills the old slot, and so cannot bring back what the pack held before.
        const old = slots.get(pack.id);
        if (old) cache.release(old);
        if (old?.value || openPacks.includes(pack.id)) cache.admit(slots.set(pack.id, slotOf(pack)).get(pack.id)!);
        else slots.delete(pack.id);
      }
    },
  };
}

/** Moves stored events next to each other, in order of time. Their rows must belong to a segment that is not yet stored. */
export async function stageClustering(catalog: Catalog, head: Head, newest: Hit[]): Promise<Staged> {
  const hits = newest.slice(0, leadingHits(newest, MOST_MOVED));
  const rows = hits.map(({ block, row }) => ({
    event: { kind: block.kind[row]!, created_at: block.time[row]! },
    seq: block.seq[row]!,
    pack: 0,
  }));
  const staged = await stagePacks(catalog, head, rows, hits);
  hits.forEach(({ block, row }, i) => (block.pack[row] = rows[i]!.pack));
  return staged;
}
