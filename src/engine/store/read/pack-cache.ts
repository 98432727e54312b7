/** Reads packs, and keeps in memory the most recently used ones and the volumes that have been read. */
import type { PackedEvent } from "../../protocol/packed.ts";
import { intact, unlessDamaged } from "../damage.ts";
import { deserialize } from "../index/serialization.ts";
import { partitionOfPack, PARTITIONS, type Pack } from "../pack.ts";
import type { EventsDatabase } from "../schema.ts";
import { eventInVolume, volumeOf, type Volume } from "../volume.ts";
import type { Records } from "./records.ts";

export interface PackCache {
  /** The packs that exist among `ids`. A scan passes `keep: false`, so that it does not flush the cache. */
  read(ids: Iterable<number>, keep: boolean): Promise<Map<number, Pack>>;
  /** Brings packs into memory before anyone asks. */
  readAhead(ids: number[]): Promise<unknown>;
  /** Brings a volume into memory, unless it is gone or damaged. */
  readVolume(id: number): Promise<void>;
  /** For a volume that has left the disk. Nothing else pushes one out of memory. */
  forgetVolume(id: number): void;
  /** The event, if it is in a volume that is in memory. */
  fromVolume(pack: number, seq: number): PackedEvent | undefined;
  /** Whether more packs fit without pushing any out. */
  hasRoom(): boolean;
  /** Takes note of a commit. An empty pack has been deleted. */
  wrote(packs: Pack[], keep: (id: number) => boolean): void;
}

export const CACHE_BYTES = 48 * 1024 * 1024;

/** An answer of 64 KiB crosses Chromium's processes in new shared memory, which costs more than a range saves. */
const RANGE_BYTES = 56 * 1024;

/** Cuts ascending ids into runs of neighbours. */
function rangesOf(ids: number[]): [first: number, last: number][] {
  const ranges: [number, number][] = [];
  for (const id of ids) {
    const range = ranges.at(-1);
    const { packBytes } = PARTITIONS[partitionOfPack(id)]!;
    if (range?.[1] === id - 1 && (id - range[0] + 1) * packBytes <= RANGE_BYTES) range[1] = id;
    else ranges.push([id, id]);
  }
  return ranges;
}

export function createPackCache(db: EventsDatabase, records: Records): PackCache {
  /** In order of use, the oldest first. */
  const cache = new Map<number, Pack>();
  let cachedBytes = 0;
  /** The read under way for each pack, which later calls share. A write of the pack takes it off this list. */
  const reads = new Map<number, Promise<Pack[]>>();

  /** Undefined while it is being read. A write of one of its packs takes it off this list. */
  const volumes = new Map<number, Volume | undefined>();

  function forgetVolume(id: number): void {
    cachedBytes -= volumes.get(id)?.bytes.length ?? 0;
    volumes.delete(id);
  }

  function forget(id: number): void {
    cachedBytes -= cache.get(id)?.bytes.length ?? 0;
    cache.delete(id);
  }

  function makeRoom(bytes: number): void {
    cachedBytes += bytes;
    while (cachedBytes > CACHE_BYTES && cache.size > 0) forget(cache.keys().next().value!);
  }

  function remember(pack: Pack): void {
    forget(pack.id);
    cache.set(pack.id, pack);
    makeRoom(pack.bytes.length);
  }

  function readRange(first: number, last: number, keep: boolean): void {
    const request = async (): Promise<(Pack | undefined)[]> =>
      first === last ? [await records.get("packs", first)] : records.range("packs", first, last);
    const read: Promise<Pack[]> = intact(db, request)
      .then((found) => {
        const packs = found.filter((pack): pack is Pack => Boolean(pack));
        if (keep) for (const pack of packs) if (reads.get(pack.id) === read) remember(pack);
        return packs;
      })
      .finally(() => {
        for (let id = first; id <= last; id++) if (reads.get(id) === read) reads.delete(id);
      });
    for (let id = first; id <= last; id++) reads.set(id, read);
  }

  function fetch(ids: number[], keep: boolean): Promise<(Pack | undefined)[]> {
    const unasked = ids.filter((id) => !reads.has(id)).sort((a, b) => a - b);
    for (const [first, last] of rangesOf(unasked)) readRange(first, last, keep);
    return Promise.all(ids.map((id) => reads.get(id)!.then((packs) => packs.find((pack) => pack.id === id))));
  }

  return {
    async read(ids, keep) {
      const found = new Map<number, Pack>();
      const missing: number[] = [];
      for (const id of ids) {
        const pack = cache.get(id);
        if (!pack) missing.push(id);
        else found.set(id, pack);
        if (pack && keep) remember(pack);
      }
      if (missing.length > 0) for (const pack of await fetch(missing, keep)) if (pack) found.set(pack.id, pack);
      return found;
    },
    readAhead: (ids) =>
      fetch(
        ids.filter((id) => !cache.has(id) && !volumes.has(volumeOf(id))),
        true,
      ),
    async readVolume(id) {
      if (volumes.has(id)) return;
      volumes.set(id, undefined);
      const volume = await unlessDamaged(db, () => records.get("volumes", id).then(deserialize));
      const isCurrent = volumes.has(id);
      forgetVolume(id);
      if (!volume || !isCurrent) return;
      volumes.set(id, volume);
      makeRoom(volume.bytes.length);
    },
    forgetVolume,
    fromVolume(pack, seq) {
      const volume = volumes.get(volumeOf(pack));
      return volume && eventInVolume(volume, pack, seq);
    },
    hasRoom: () => cachedBytes < CACHE_BYTES * 0.98,
    wrote(packs, keep) {
      for (const pack of packs) {
        reads.delete(pack.id);
        forgetVolume(volumeOf(pack.id));
        if (pack.seqs.length > 0 && keep(pack.id)) remember(pack);
        else forget(pack.id);
      }
    },
  };
}
