/** Concurrency control: one writer at a time, and any number of readers beside it. */
import { LarderError } from "../../shared/errors.ts";
import type { Platform } from "../platform/contract.ts";
import { reopenable } from "../platform/database.ts";
import { MissingRecord } from "./damage.ts";
import { openCatalog, type Catalog } from "./index/catalog.ts";

type Task<T> = (catalog: Catalog) => Promise<T>;

export interface Locks {
  /** Takes no lock. If a record turns out to be missing, the task runs again under the lock, after any repair. */
  read<T>(task: Task<T>): Promise<T>;
  /** A small task goes ahead of the large ones that are waiting. */
  write<T>(task: Task<T>, isSmall?: boolean): Promise<T>;
  rebuild(): Promise<void>;
}

/** A large task lets this many small ones go first, so that it cannot starve. */
const MOST_OVERTAKINGS = 8;

function createLock(): <T>(task: () => Promise<T>, isSmall?: boolean) => Promise<T> {
  const waiting: { start(): void; yields: number }[] = [];
  let isHeld = false;
  return async (task, isSmall) => {
    if (isHeld) {
      let at = waiting.length;
      if (isSmall) while (waiting[at - 1]?.yields) waiting[--at]!.yields--;
      await new Promise<void>((start) => waiting.splice(at, 0, { start, yields: isSmall ? 0 : MOST_OVERTAKINGS }));
    }
    isHeld = true;
    try {
      return await task();
    } finally {
      isHeld = waiting.length > 0;
      waiting.shift()?.start();
    }
  };
}

export function createLocks(platform: Platform, onOpen: (catalog: Catalog) => void): Locks {
  const lock = createLock();

  async function open(rebuild: boolean): Promise<Catalog> {
    const opened = await openCatalog(platform, rebuild);
    onOpen(opened);
    return opened;
  }

  const { get: catalog, replace } = reopenable(
    () => open(false),
    ({ db }) => db,
  );

  /** Under the lock the index cannot change, so a missing record means that it is damaged. */
  async function repairing<T>(task: Task<T>): Promise<T> {
    try {
      return await task(await catalog());
    } catch (error) {
      if (!(error instanceof MissingRecord)) throw error;
    }
    return task(await replace(open(true))).catch((error: unknown) => {
      throw error instanceof MissingRecord
        ? new LarderError("StorageFailed", "The event store is damaged. Clear it.")
        : error;
    });
  }

  const write: Locks["write"] = (task, isSmall) => lock(() => repairing(task), isSmall);
  return {
    write,
    async read(task) {
      try {
        return await task(await catalog());
      } catch (error) {
        if (error instanceof MissingRecord) return write(task, true);
        throw error;
      }
    },
    rebuild: () =>
      lock(async () => {
        await catalog();
        await replace(open(true));
      }),
  };
}
