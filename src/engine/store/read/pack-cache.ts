/** Reads packs, and keeps the most recently used in memory. */
import { unwrap } from "idb";
import { intact } from "../damage.ts";
import { shelfOfPack, SHELVES, type Pack } from "../pack.ts";
import type { EventsDatabase } from "../schema.ts";

export interface PackCache {
  /** The packs that exist among `ids`. A scan passes `keep: false`, so that it does not flush the cache. */
  read(ids: Iterable<number>, keep: boolean): Promise<Map<number, Pack>>;
  /** Brings packs into memory before anyone asks. */
  readAhead(ids: number[]): Promise<unknown>;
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
    const { packBytes } = SHELVES[shelfOfPack(id)]!;
    if (range?.[1] === id - 1 && (id - range[0] + 1) * packBytes <= RANGE_BYTES) range[1] = id;
    else ranges.push([id, id]);
  }
  return ranges;
}

/** The requests are answered in order, so only the last is awaited. */
function getMany(db: EventsDatabase, ids: number[]): Promise<Pack[]> {
  const transaction = unwrap(db).transaction("packs");
  const store = transaction.objectStore("packs");
  const requests = rangesOf(ids.sort((a, b) => a - b)).map(([first, last]) =>
    first === last ? store.get(first) : store.getAll(IDBKeyRange.bound(first, last)),
  ) as IDBRequest<Pack[] | Pack | undefined>[];
  return new Promise((resolve, reject) => {
    requests.at(-1)!.onsuccess = (): void =>
      resolve(requests.flatMap(({ result }) => result).filter((pack): pack is Pack => Boolean(pack)));
    transaction.onabort = (): void => reject(transaction.error ?? new DOMException("Aborted", "AbortError"));
  });
}

export function createPackCache(db: EventsDatabase): PackCache {
  /** In order of use, the oldest first. */
  const cache = new Map<number, Pack>();
  let cachedBytes = 0;
  /** For each read under way, the packs written since it began, of which it may hold an old copy. */
  const reads = new Set<Set<number>>();

  function forget(id: number): void {
    cachedBytes -= cache.get(id)?.bytes.length ?? 0;
    cache.delete(id);
  }

  function remember(pack: Pack): void {
    forget(pack.id);
    cache.set(pack.id, pack);
    cachedBytes += pack.bytes.length;
    while (cachedBytes > CACHE_BYTES) forget(cache.keys().next().value!);
  }

  async function fetch(ids: number[], keep: boolean): Promise<Pack[]> {
    if (ids.length === 0) return [];
    const outdated = new Set<number>();
    reads.add(outdated);
    try {
      const packs = await intact(db, () => getMany(db, ids));
      if (keep) for (const pack of packs) if (!outdated.has(pack.id)) remember(pack);
      return packs;
    } finally {
      reads.delete(outdated);
    }
  }

  return {
    async read(ids, keep) {
      const found = new Map<number, Pack>();
      const missing: number[] = [];
      for (const id of new Set(ids)) {
        const pack = cache.get(id);
        if (!pack) missing.push(id);
        else found.set(id, pack);
        if (pack && keep) remember(pack);
      }
      for (const pack of await fetch(missing, keep)) found.set(pack.id, pack);
      return found;
    },
    readAhead: (ids) =>
      fetch(
        ids.filter((id) => !cache.has(id)),
        true,
      ),
    hasRoom: () => cachedBytes < CACHE_BYTES * 0.98,
    wrote(packs, keep) {
      for (const pack of packs) {
        for (const outdated of reads) outdated.add(pack.id);
        if (pack.seqs.length > 0 && keep(pack.id)) remember(pack);
        else forget(pack.id);
      }
    },
  };
}
