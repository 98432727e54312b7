/**
 * Warms the cache while an app is using the store. A read from IndexedDB costs more than all the rest of a query, so the
 * gaps between an app's queries are spent on reading the index and then the newest packs.
 */
import type { Platform } from "../../platform/contract.ts";
import { createIdle } from "../../platform/idle.ts";
import { throttled } from "../../platform/timers.ts";
import type { Catalog } from "../index/catalog.ts";
import { blockNumbers, load } from "../index/blocks.ts";
import { BLOCK_TYPES } from "../index/segment.ts";
import { LONG_EVENTS, PARTITION_PACKS, PROFILES } from "../pack.ts";
import { loadPack } from "./events.ts";

export interface Prefetch {
  /** Runs a read that an app has asked for. */
  read<T>(catalog: Catalog, task: (catalog: Catalog) => Promise<T>): Promise<T>;
  /** Whether something was read in the last second. */
  hasReaders(): boolean;
}

/** Warming starts when an app is still reading this long after its first read. Its first screen comes before that. */
const WARM_AFTER_MS = 100;
/** The rest of the cache is left for what queries ask for. */
const WARMED_SHARE = 0.9;
/** A query waits for at most this many reads. */
const STEP_READS = 64;
const READERS_MS = 1000;
/** Before the browser's 30 s, after which an idle worker is stopped. */
const SAVE_USE_MS = 15_000;
/** The worker is kept this long after the last read, so that a warm cache is not lost at every idle stop. */
const STAY_AWAKE_MS = 120_000;

/** Starts one read at each step: the index without its words, the packs from the newest, and then the words. */
function* reads(catalog: Catalog): Generator<unknown> {
  function* blocks(wantsWords: boolean): Generator<unknown> {
    for (const segment of catalog.segments) {
      for (const type of BLOCK_TYPES.filter((name) => (name === "words") === wantsWords)) {
        for (const number of blockNumbers(segment, type))
          if (catalog.segments.includes(segment)) yield load(catalog, segment, type, number);
      }
    }
  }
  yield* blocks(false);
  // Profiles come first, since every page shows some, and long events last, since each of their packs saves the fewest
  // reads. Notes and reactions advance in proportion to their numbers, so that they reach back equally far in time.
  const { openPacks } = catalog.head;
  const aged = openPacks.flatMap((open, partition) => {
    const length = (open % PARTITION_PACKS) + 1;
    return Array.from({ length: Math.min(length, 10_000) }, (_, back) => ({
      id: open - back,
      age: back / length + Number(partition === LONG_EVENTS) - Number(partition === PROFILES),
    }));
  });
  for (const { id, age } of aged.sort((a, b) => a.age - b.age)) {
    const [pack, slot] = [loadPack(catalog, id), catalog.packs.get(id)!];
    // These are a guess, so a full cache drops them before the index and the profiles.
    if (pack instanceof Promise) yield pack.then(() => age >= 0 && (slot.usedAt = 0));
  }
  yield* blocks(true);
}

/** `saveUse` is called a while after reads. */
export function createPrefetch({ clock, stayAwake }: Platform, saveUse: () => Promise<void>): Prefetch {
  const running = new Set<Promise<unknown>>();
  const idle = createIdle(clock);
  const saveSoon = throttled(clock, SAVE_USE_MS, saveUse);
  let [firstRead, lastRead, isWarm] = [0, -Infinity, false];

  async function warm(catalog: Catalog): Promise<void> {
    const step: unknown[] = [];
    await Promise.allSettled(running);
    for (const read of reads(catalog)) {
      if (!(read instanceof Promise) || step.push(read.catch(() => {})) < STEP_READS) continue;
      await Promise.all(step.splice(0));
      await Promise.allSettled(running);
      if (catalog.cache.share() >= WARMED_SHARE) break;
    }
  }

  return {
    hasReaders: () => clock.now() - lastRead < READERS_MS,
    read(catalog, task) {
      if (clock.now() - lastRead > STAY_AWAKE_MS) [firstRead, isWarm] = [clock.now(), false];
      lastRead = clock.now();
      idle.markBusy();
      saveSoon();
      const reading = task(catalog).finally(() => running.delete(reading));
      running.add(reading);
      if (!isWarm && lastRead - firstRead >= WARM_AFTER_MS) {
        isWarm = true;
        void idle.wait(STAY_AWAKE_MS).then(stayAwake());
        warm(catalog).catch(console.error);
      }
      return reading;
    },
  };
}
