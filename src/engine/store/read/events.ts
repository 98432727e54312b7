/** Reads the events of rows: from the memtable, or from their packs through the cache. */
import type { NostrEvent } from "../../../shared/api.ts";
import { copyOf, eventOf, type PackedEvent } from "../../protocol/packed.ts";
import { slotOf } from "../cache.ts";
import { intact, MissingRecord } from "../damage.ts";
import type { Catalog } from "../index/catalog.ts";
import { all, type MaybePromise } from "../index/blocks.ts";
import { packOf, seqOf, sizeOf, type Hit } from "../index/segment.ts";
import { eventIn, makePack, type Pack } from "../pack.ts";
import type { Snapshot } from "./snapshot.ts";

/** A result with more packs than this is a scan. It reads few at a time, since other reads queue behind them. */
const SCAN_PACKS = 1024;
const SCAN_STEP_PACKS = 32;
const STEP_EVENTS = 2000;

const NOT_READ: PackedEvent = new Uint8Array(0);

/** A pack that is not stored is empty. A scan passes `keep: false`, so that it does not flush the cache. */
export function loadPack({ db, records, cache, packs }: Catalog, id: number, keep = true): MaybePromise<Pack> {
  const slot = packs.get(id) ?? packs.set(id, slotOf()).get(id)!;
  const read = (): Promise<Pack> => intact(db, async () => (await records.get("packs", id)) ?? makePack(id, []));
  return keep ? (cache.peek(slot) ?? cache.load(slot, read)) : (slot.value ?? read());
}

/** How many of the first hits stay within the bounds, but at least one. */
export function leadingHits(hits: Hit[], most: { events: number; bytes: number; packs: number }): number {
  const packs = new Set<number>();
  let bytes = 0;
  const over = hits.findIndex(
    (hit, i) => i >= most.events || packs.add(packOf(hit)).size > most.packs || (bytes += sizeOf(hit)) > most.bytes,
  );
  return over < 0 ? hits.length : Math.max(1, over);
}

export async function eventsOf(snapshot: Snapshot, hits: Hit[], isScan = false): Promise<PackedEvent[]> {
  const byPack = new Map<number, number[]>();
  const events = hits.map((hit, i) => {
    const { logged } = hit.block.segment;
    if (!logged && !byPack.get(packOf(hit))?.push(i)) byPack.set(packOf(hit), [i]);
    return logged?.get(seqOf(hit))!.packed ?? NOT_READ;
  });
  const ids = [...byPack.keys()];
  isScan ||= ids.length > SCAN_PACKS;
  if (isScan) ids.sort((a, b) => a - b);
  while (ids.length > 0) {
    const some = ids.splice(0, isScan ? SCAN_STEP_PACKS : SCAN_PACKS);
    for (const [n, pack] of (await all(some.map((id) => loadPack(snapshot.catalog, id, !isScan)))).entries()) {
      for (const i of byPack.get(some[n]!)!) {
        const seq = seqOf(hits[i]!);
        const event = eventIn(pack, seq) ?? snapshot.taken(seq);
        if (!event) throw new MissingRecord();
        // A scan would otherwise hold on to every pack that it went through.
        events[i] = isScan ? copyOf(event) : event;
      }
    }
    if (isScan) await snapshot.timeSlice();
  }
  return events;
}

/** Parses the events of the rows in turn, with few of them in memory at once. */
export async function eachEvent(
  snapshot: Snapshot,
  hits: Hit[],
  visit: (event: NostrEvent, hit: Hit, packed: PackedEvent) => unknown,
): Promise<void> {
  for (let from = 0; from < hits.length; from += STEP_EVENTS) {
    for (const [i, packed] of (await eventsOf(snapshot, hits.slice(from, from + STEP_EVENTS))).entries()) {
      visit(eventOf(packed), hits[from + i]!, packed);
      await snapshot.timeSlice();
    }
  }
}
