/** The store's background work: expiry, eviction, merges, and saving which events were used. */
import type { Platform, Teardown } from "../../platform/contract.ts";
import type { Catalog } from "../index/catalog.ts";
import type { Protection } from "../contract.ts";
import type { Engine } from "../locking.ts";
import { bytesOf, findExpired, leastUsed } from "./eviction.ts";
import { merge, nextMerge } from "../index/merging.ts";
import { write, type Write } from "../schema.ts";
import { NEVER, type Hit } from "../index/segment.ts";

export interface Maintenance {
  /** After the store has opened or changed. Resolves when nothing is left to do at once. */
  run(): Promise<void>;
  /** After the budget or the protections have changed. */
  reconsider(): Promise<void>;
  /** After a read. */
  used(): void;
}

export interface MaintenanceParts {
  platform: Platform;
  engine: Engine;
  budget(): Promise<number>;
  protections(): Promise<Protection[]>;
  discard(catalog: Catalog, hits: Hit[], erase: boolean): Promise<void>;
}

/** Eviction goes this far below the budget, so that it is rare. */
const REFILL_SHARE = 0.05;
/** When protected events alone are over the budget, eviction is tried this often at most, or on further growth. */
const FUTILE_MS = 30_000;
/** Erasing a deleted event's words rewrites its segment, so deletions that come together share one rewrite. */
const ERASE_MS = 2000;
/** Before the browser's 30 s, after which an idle worker is stopped. */
const SAVE_USE_MS = 15_000;

async function saveUse(catalog: Catalog): Promise<void> {
  const touched = catalog.segments.filter((segment) => catalog.touched.has(segment));
  catalog.touched.clear();
  if (touched.length === 0) return;
  await write(catalog.db, [
    ["head", "head", catalog.head],
    ...touched.map(({ id, used }): Write => ["used", id, used]),
  ]);
}

export function createMaintenance({ platform, engine, budget, protections, discard }: MaintenanceParts): Maintenance {
  const { clock } = platform;
  let running: Promise<void> | undefined;
  let again = false;
  let erasing = false;
  let futile = { until: 0, bytes: 0 };
  let cancelExpiry: Teardown | undefined;

  /** A trigger that runs the task after a delay. Triggers in the meantime change nothing. */
  function delayed(ms: number, task: () => Promise<void>): () => void {
    let waiting = false;
    return () => {
      if (waiting) return;
      waiting = true;
      clock.after(ms, () => {
        waiting = false;
        task().catch(console.error);
      });
    };
  }

  const eraseSoon = delayed(ERASE_MS, () => {
    erasing = true;
    return run();
  });

  async function expire(catalog: Catalog): Promise<void> {
    const { hits, next } = await findExpired(catalog);
    if (hits.length > 0) return discard(catalog, hits, true);
    cancelExpiry?.();
    if (next !== NEVER) cancelExpiry = clock.after(next * 1000 - clock.now(), () => void run());
  }

  async function evict(): Promise<void> {
    const most = await budget();
    const bytes = await engine.read(async (catalog) => bytesOf(catalog));
    if (bytes <= most || (clock.now() < futile.until && bytes < futile.bytes + most * REFILL_SHARE)) return;
    // Asked outside the lock, since a source may read the store.
    const spared = await protections();
    await engine.write(async (catalog) => {
      await discard(catalog, await leastUsed(catalog, bytesOf(catalog) - most * (1 - REFILL_SHARE), spared), false);
      if (bytesOf(catalog) > most) futile = { until: clock.now() + FUTILE_MS, bytes: bytesOf(catalog) };
    });
  }

  async function mergeOnce(catalog: Catalog): Promise<void> {
    const sources = nextMerge(catalog.segments, erasing);
    if (sources) {
      await merge(catalog, sources);
      again = true;
    } else {
      erasing = false;
      if (catalog.segments.some(({ stained }) => stained)) eraseSoon();
    }
  }

  async function work(): Promise<void> {
    const release = platform.stayAwake();
    try {
      while (again) {
        again = false;
        await engine.write(expire);
        await evict();
        // Merges of small segments are quick, and must keep up with a stream of commits.
        await engine.write(async (catalog) => {
          for (let round = 0; round < 4; round++) await mergeOnce(catalog);
        });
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
      futile = { until: 0, bytes: 0 };
      return run();
    },
    used: delayed(SAVE_USE_MS, () => engine.write(saveUse)),
  };
}
