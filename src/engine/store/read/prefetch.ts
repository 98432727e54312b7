/**
 * Fills memory ahead of need while an app is using the store. A read from IndexedDB costs more than all the rest of a
 * query, so once reads keep coming, the pauses between them are spent on the newest part of the index and the packs.
 * What has a copy in a blob comes first, and is cheap enough to be read beside an app that never pauses.
 */
import type { Platform, Teardown } from "../../platform/contract.ts";
import { createIdle } from "../../platform/idle.ts";
import { Stale } from "../damage.ts";
import { loadWhole, loadWholeColumns } from "../index/blocks.ts";
import type { Catalog } from "../index/catalog.ts";
import { PARTS, type Segment } from "../index/segment.ts";
import { PARTITIONS } from "../pack.ts";
import { CACHE_BYTES } from "./pack-cache.ts";

export interface Prefetch {
  /** Runs a read that an app has asked for. */
  read<T>(catalog: Catalog, task: (catalog: Catalog) => Promise<T>): Promise<T>;
  wrote(): void;
  /** Whether something was read in the last moment. */
  hasReaders(): boolean;
}

/** A page that asks less than this is not worth the work. */
const READS_BEFORE = 5;
/** More than two screens take, so that those have the machine to themselves. */
const READS_BEFORE_NO_PAUSE = 10;
/** With more, a call waits longer behind them. With fewer, more calls do. */
const BLOBS_AT_ONCE = 4;
const PAUSE_MS = 100;
const READERS_MS = 1000;
const PREFETCHED_ROWS = 150_000;
const STEP_PACKS = 48;
/** Before the browser's 30 s, after which an idle worker is stopped. */
const SAVE_USE_MS = 15_000;
/** The worker is kept this long after the last read, so that the work is not lost at every idle stop. */
const LINGER_MS = 120_000;

/** Pack ids from the newest, every partition at the same pace relative to its length. Long lists come last. */
function packsByAge({ head }: Catalog): number[] {
  const aged = head.openPacks.flatMap((open, partition) => {
    const count = open - PARTITIONS[partition]!.first + 1;
    const length = Math.min(count, CACHE_BYTES / PARTITIONS[partition]!.packBytes);
    return Array.from({ length }, (_, back) => ({ id: open - back, age: back / count + Number(partition === 2) }));
  });
  return aged.sort((a, b) => a.age - b.age).map(({ id }) => id);
}

function newestSegments({ segments }: Catalog): Segment[] {
  let rows = 0;
  return segments.filter((segment) => (rows += segment.rows) <= PREFETCHED_ROWS);
}

async function readCopies(catalog: Catalog): Promise<void> {
  const { head, packCache } = catalog;
  const reads = [
    ...newestSegments(catalog).map((segment) => () => loadWholeColumns(catalog, segment)),
    ...(head.volumes ?? []).toReversed().map((id) => () => packCache.readVolume(id)),
  ].values();
  const readOn = async (): Promise<void> => {
    for (const read of reads) await read();
  };
  await Promise.all(Array.from({ length: BLOBS_AT_ONCE }, readOn));
}

/** `saveUse` is called a while after reads. */
export function createPrefetch({ clock, stayAwake }: Platform, saveUse: () => void): Prefetch {
  const idle = createIdle(clock);
  let [reads, running, lastRead] = [0, 0, 0];
  let isSaveDue = false;
  let release: Teardown | undefined;
  let stopWaiting: (() => void) | undefined;

  async function pause(): Promise<void> {
    for (await idle.wait(PAUSE_MS); running > 0; await idle.wait(PAUSE_MS)) idle.markBusy();
  }

  async function readAhead(catalog: Catalog): Promise<void> {
    await Promise.race([pause(), new Promise<void>((resolve) => (stopWaiting = resolve))]);
    await readCopies(catalog);
    for (const segment of newestSegments(catalog)) {
      for (const piece of ["columns", ...PARTS] as const) {
        await pause();
        if (catalog.segments.includes(segment)) await loadWhole(catalog, segment, [piece]);
      }
    }
    const ids = packsByAge(catalog);
    for (let from = 0; from < ids.length && catalog.packCache.hasRoom(); from += STEP_PACKS) {
      await pause();
      await catalog.packCache.readAhead(ids.slice(from, from + STEP_PACKS));
    }
  }

  function linger(): void {
    const left = lastRead + LINGER_MS - clock.now();
    if (left > 0) return void clock.after(Math.min(left, LINGER_MS), linger);
    release?.();
    release = undefined;
    reads = 0;
  }

  function saveLater(): void {
    isSaveDue = true;
    clock.after(SAVE_USE_MS, () => {
      isSaveDue = false;
      saveUse();
    });
  }

  return {
    hasReaders: () => clock.now() - lastRead < READERS_MS,
    wrote: idle.markBusy,
    async read(catalog, task) {
      lastRead = clock.now();
      running++;
      if (!isSaveDue) saveLater();
      if (++reads >= READS_BEFORE && !release) {
        release = stayAwake();
        linger();
        readAhead(catalog).catch((error: unknown) => error instanceof Stale || console.error(error));
      }
      if (reads === READS_BEFORE_NO_PAUSE) stopWaiting?.();
      try {
        return await task(catalog);
      } finally {
        if (--running === 0) idle.markBusy();
      }
    },
  };
}
