/** Cuts the events of rows out of their packs. */
import { copyOf, type PackedEvent } from "../../protocol/packed.ts";
import { Stale } from "../damage.ts";
import type { Catalog } from "../index/catalog.ts";
import { seqOf, type Hit } from "../index/segment.ts";
import { eventIn } from "../pack.ts";

/** More packs than this in one result make it a scan, which reads few at a time: other reads queue behind them. */
const SCAN_PACKS = 1024;
const SCAN_STEP_PACKS = 32;

const NOT_READ: PackedEvent = new Uint8Array(0);

/** Each hit's event. A scan leaves the cache as it is. */
export async function eventsOf(catalog: Catalog, hits: Hit[], isScan = false): Promise<PackedEvent[]> {
  const timeSlice = catalog.timeSlice();
  const byPack = new Map<number, number[]>();
  const events = hits.map(({ segment, row }, i) => {
    const id = segment.pack[row]!;
    const copy = catalog.packCache.fromVolume(id, segment.seq[row]!);
    if (!copy && !byPack.get(id)?.push(i)) byPack.set(id, [i]);
    return copy ?? NOT_READ;
  });
  const ids = [...byPack.keys()];
  isScan ||= ids.length > SCAN_PACKS;
  if (isScan) ids.sort((a, b) => a - b);
  const step = isScan ? SCAN_STEP_PACKS : SCAN_PACKS;
  for (let from = 0; from < ids.length; from += step) {
    const some = ids.slice(from, from + step);
    const packs = await catalog.packCache.read(some, !isScan);
    for (const id of some) {
      const pack = packs.get(id);
      for (const i of byPack.get(id)!) {
        const event = pack && eventIn(pack, seqOf(hits[i]!));
        if (!event) throw new Stale();
        // A scan would otherwise hold on to every pack that it went through.
        events[i] = isScan ? copyOf(event) : event;
      }
    }
    if (isScan) await timeSlice();
  }
  return events;
}
