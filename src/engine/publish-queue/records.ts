import type { DBSchema } from "idb";
import type { OpenDatabase } from "../platform/contract.ts";
import { connection } from "../platform/database.ts";
import { ensureRoom } from "../platform/disk-room.ts";
import type { Change, Records } from "./contract.ts";

interface RecordsSchema extends DBSchema {
  shelf: { key: string; value: unknown };
}

/**
 * Covers the shape of every record of the publish queue and of app data. Versions 2 and 3 only add records and optional
 * fields, so older records are read as they are.
 */
const RECORDS_VERSION = 3;

interface Batch {
  changes: Map<string, unknown>;
  durable: boolean;
  done: Promise<void>;
}

/** Writes that arrive during a transaction share the next one, since waiting for the disk is most of the cost. */
export function openRecords(openDatabase: OpenDatabase): Records {
  const database = connection(() =>
    openDatabase<RecordsSchema>(
      "larder-sync",
      RECORDS_VERSION,
      (db, before) => before === 0 && db.createObjectStore("shelf"),
    ),
  );
  let last: Promise<unknown> = Promise.resolve();
  let open: Batch | undefined;

  async function flush(): Promise<void> {
    const { changes, durable } = open!;
    open = undefined;
    await ensureRoom();
    const db = await database();
    const { store, done } = db.transaction("shelf", "readwrite", { durability: durable ? "strict" : "relaxed" });
    const requests = [...changes].map(([key, value]) =>
      value === undefined ? store.delete(key) : store.put(value, key),
    );
    // The transaction's error says why, such as a full disk. Those of its requests say only that it was aborted.
    void Promise.allSettled(requests);
    await done;
  }

  return {
    get: async <T>(key: string) => (await (await database()).get("shelf", key)) as T | undefined,
    async list<T>(prefix: string) {
      // "0" is the character after "/".
      const range = IDBKeyRange.bound(prefix, `${prefix.slice(0, -1)}0`, false, true);
      return (await (await database()).getAll("shelf", range)) as T[];
    },
    write(changes: Change[], durable) {
      if (!open) {
        open = { changes: new Map(), durable, done: last.then(flush) };
        last = open.done.catch(() => {});
      }
      open.durable ||= durable;
      for (const [key, value] of changes) open.changes.set(key, value);
      return open.done;
    },
  };
}
