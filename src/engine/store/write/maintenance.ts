/** The store's background work: expiry, eviction, checkpoints, compaction, and saving which events were used. */
import type { Teardown } from "../../platform/contract.ts";
import { throttled } from "../../platform/timers.ts";
import { bytesOf, loadUsed, type Catalog } from "../index/catalog.ts";
import { nextMerge } from "../index/compaction-policy.ts";
import { merge } from "../index/compaction.ts";
import { NEVER } from "../index/segment.ts";
import type { Locks } from "../locking.ts";
import { flushLog } from "./commit.ts";
import { findExpired, leastUsed } from "./eviction.ts";
import type { Removal, RemoveRows } from "./removal.ts";
import { tombstonesIn } from "./tombstones.ts";
import { write, type Write } from "./transaction.ts";
import type { WriterParts } from "./writer.ts";

export interface Maintenance {
  /** Call it after the store has opened or changed. Resolves when nothing is left to do at once. */
  run(): Promise<void>;
  /** Call it after the budget or the protections have changed. */
  reconsider(): Promise<void>;
  /** Writes down which events were read, for LRU eviction. */
  saveUse(): Promise<void>;
}

/** Eviction goes this far below the budget, so that it is rare. */
const REFILL_SHARE = 0.05;
/** When protected events alone are over the budget, eviction is tried this often at most, or on further growth. */
const EVICTION_BACKOFF_MS = 30_000;
/** Erasing a deleted event's words rewrites its segment, so deletions that come together share one rewrite. */
const ERASE_MS = 2000;
/** The log is emptied this soon, so that a start seldom has anything to replay. */
const CHECKPOINT_MS = 2000;

const evicted: Removal = (edit) => (edit.after = undefined);
const expired: Removal = (edit) => ([edit.after, edit.erase] = [undefined, true]);

async function saveUse(catalog: Catalog): Promise<void> {
  const touched = catalog.segments.filter((segment) => !segment.logged && catalog.touched.has(segment));
  catalog.touched.clear();
  if (touched.length === 0) return;
  await Promise.all(touched.map((segment) => loadUsed(catalog, segment)));
  await write(catalog.db, [
    ["head", "head", catalog.head],
    ...touched.map(({ id, used }): Write => ["used", id, used]),
  ]);
}

/** Version 1 of the database did not count the bytes of its tombstones. */
export async function countTombstones(locks: Locks): Promise<void> {
  if (await locks.read(async ({ head }) => head.tombstoneBytes === undefined)) await locks.write(tombstonesIn);
}

export function createMaintenance(parts: WriterParts, removeRows: RemoveRows): Maintenance {
  const { platform, locks, settings, protections } = parts;
  const { clock } = platform;
  const budget = async (): Promise<number> => (await settings.get()).budgetBytes;
  const current = (): Promise<Catalog> => locks.read(async (catalog) => catalog);
  let running: Promise<void> | undefined;
  let [again, isErasing] = [false, false];
  let backoff = { until: 0, bytes: 0 };
  let expiry: { at: number; cancel?: Teardown } = { at: NEVER };

  async function expire(): Promise<void> {
    const nextOf = ({ segments }: Catalog): number =>
      Math.min(NEVER, ...segments.map(({ firstExpiry }) => firstExpiry));
    const catalog = await current();
    if (nextOf(catalog) <= catalog.now()) {
      // The segments' first expiries are right only once nothing more is found.
      if ((await removeRows(findExpired, expired)) > 0) again = true;
      if (again) return;
    }
    const at = nextOf(await current());
    if (at === expiry.at) return;
    expiry.cancel?.();
    function due(): void {
      expiry = { at: NEVER };
      void run();
    }
    expiry = { at, cancel: at === NEVER ? undefined : clock.after(at * 1000 - clock.now(), due) };
  }

  async function evict(): Promise<void> {
    await countTombstones(locks);
    const most = await budget();
    const bytes = bytesOf(await current());
    if (bytes <= most || (clock.now() < backoff.until && bytes < backoff.bytes + most * REFILL_SHARE)) return;
    // Asked outside the lock, since a protector may read the store.
    const protectedSets = await protections();
    let staysOver = false;
    await removeRows(async (catalog) => {
      // A restore may have raised the budget in the meantime.
      const most = await budget();
      if (bytesOf(catalog) <= most) return [];
      const { hits, bytes: freed } = await leastUsed(
        catalog,
        bytesOf(catalog) - most * (1 - REFILL_SHARE),
        protectedSets,
      );
      staysOver = bytesOf(catalog) - freed > most;
      return hits;
    }, evicted);
    if (staysOver) backoff = { until: clock.now() + EVICTION_BACKOFF_MS, bytes: bytesOf(await current()) };
  }

  const checkpointSoon = throttled(clock, CHECKPOINT_MS, () => locks.write(flushLog).then(run));
  const eraseSoon = throttled(clock, ERASE_MS, () => {
    isErasing = true;
    return run();
  });

  async function compact(): Promise<void> {
    const catalog = await current();
    if (catalog.memtable.records > 0) checkpointSoon();
    const stored = catalog.segments.filter(({ logged }) => !logged);
    const sources = nextMerge(stored, isErasing);
    if (sources) {
      await merge(locks, catalog, sources);
      again = true;
    } else {
      isErasing = false;
      if (stored.some(({ needsErasing }) => needsErasing)) eraseSoon();
    }
  }

  async function work(): Promise<void> {
    const release = platform.stayAwake();
    try {
      while (again) {
        again = false;
        await expire();
        await evict();
        await compact();
      }
    } catch (error) {
      // Nothing is lost by it, and the next change tries again.
      console.error(error);
    } finally {
      running = undefined;
      release();
    }
  }

  function run(): Promise<void> {
    again = true;
    return (running ??= work());
  }

  return {
    run,
    reconsider() {
      backoff = { until: 0, bytes: 0 };
      return run();
    },
    saveUse: () => locks.write(saveUse),
  };
}
