/** Who may touch the catalog when: one writer at a time, and any number of readers beside it. */
import { LarderError } from "../../shared/errors.ts";
import type { Platform } from "../platform/contract.ts";
import { reopenable } from "../platform/database.ts";
import { createSerial } from "../platform/serial.ts";
import { openCatalog, type Catalog } from "./index/catalog.ts";
import { Stale } from "./damage.ts";

type Task<T> = (catalog: Catalog) => Promise<T>;

export interface Engine {
  /** Takes no lock. If a write pulls a record from under it, the task runs again with the writer's lock. */
  read<T>(task: Task<T>): Promise<T>;
  write<T>(task: Task<T>): Promise<T>;
  rebuild(): Promise<void>;
}

export function createEngine(platform: Platform, onOpen: () => void): Engine {
  const lock = createSerial();

  async function open(rebuild: boolean): Promise<Catalog> {
    const opened = await openCatalog(platform, rebuild);
    onOpen();
    return opened;
  }

  const { get: catalog, replace } = reopenable(
    () => open(false),
    ({ db }) => db,
  );

  /** Under the lock nothing can be stale, so the index must be damaged. */
  async function repairing<T>(task: Task<T>): Promise<T> {
    try {
      return await task(await catalog());
    } catch (error) {
      if (!(error instanceof Stale)) throw error;
    }
    return task(await replace(open(true))).catch((error: unknown) => {
      throw error instanceof Stale ? new LarderError("StorageFailed", "The event store is damaged. Clear it.") : error;
    });
  }

  const write = <T>(task: Task<T>): Promise<T> => lock(() => repairing(task));
  return {
    write,
    async read(task) {
      try {
        return await task(await catalog());
      } catch (error) {
        if (error instanceof Stale) return write(task);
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
