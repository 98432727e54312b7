/** Every write of the store goes through `write`, as one IndexedDB transaction. */
import { unwrap, type StoreNames } from "idb";
import { ensureRoom, RESERVE } from "../../platform/disk-room.ts";
import type { EventsDatabase, EventsSchema } from "../schema.ts";

type Store = StoreNames<EventsSchema>;

/** A record to write, or without a value one to delete. Without a key either, the whole store is emptied. */
export type Write = {
  [Name in Store]: [store: Name, key?: EventsSchema[Name]["key"] | IDBKeyRange, value?: EventsSchema[Name]["value"]];
}[Store];

/** Writes for a transaction, and what to do in memory once it has committed. */
export interface Staged {
  writes: Write[];
  apply(): void;
}

/** All of the writes or none, in one transaction. Resolves once it has committed. */
export async function write(db: EventsDatabase, writes: Write[], reserve = RESERVE.events): Promise<void> {
  await ensureRoom(reserve);
  // The browser's own transaction, since idb would make a promise of every request.
  const names = [...new Set(writes.map(([name]) => name))];
  const transaction = unwrap(db).transaction(names, "readwrite", { durability: "relaxed" });
  await new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = (): void => reject(transaction.error ?? new DOMException("Aborted", "AbortError"));
    try {
      for (const [name, key, value] of writes) {
        const store = transaction.objectStore(name);
        if (value !== undefined) store.put(value, key as IDBValidKey);
        else if (key !== undefined) store.delete(key);
        else store.clear();
      }
      // Otherwise the commit would wait for every request's answer to come back to this thread.
      transaction.commit();
    } catch (error) {
      reject(error);
      transaction.abort();
    }
  });
}

const blobAnswers = new WeakMap<EventsDatabase, Promise<boolean>>();
/** No segment has this id. */
const PROBE_KEY = -1;

/** WebKit refuses a Blob in a private session, and fails the whole transaction for it. So one is tried on its own. */
export function acceptsBlobs(db: EventsDatabase): Promise<boolean> {
  async function probe(): Promise<boolean> {
    try {
      await write(db, [["columns", PROBE_KEY, { rest: {}, arrays: [], blob: new Blob(["?"]) }]]);
      await write(db, [["columns", PROBE_KEY]]);
      return true;
    } catch {
      return false;
    }
  }
  if (!blobAnswers.has(db)) blobAnswers.set(db, probe());
  return blobAnswers.get(db)!;
}
