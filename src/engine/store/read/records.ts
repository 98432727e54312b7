/** Reads records. Requests of one moment share a transaction, since a transaction costs as much as several requests. */
import { unwrap, type StoreNames } from "idb";
import type { EventsDatabase, EventsSchema } from "../schema.ts";

type Store = StoreNames<EventsSchema>;

export interface Records {
  get<Name extends Store>(store: Name, key: number): Promise<EventsSchema[Name]["value"] | undefined>;
}

export function createRecords(db: EventsDatabase): Records {
  const open = new Map<Store, IDBObjectStore>();

  function ask(name: Store, key: number): IDBRequest {
    try {
      if (open.has(name)) return open.get(name)!.get(key);
    } catch {
      // The transaction belongs to an earlier task.
    }
    return open.set(name, unwrap(db).transaction(name).objectStore(name)).get(name)!.get(key);
  }

  return {
    get: (name, key) =>
      new Promise((resolve, reject) => {
        const request = ask(name, key);
        request.onsuccess = (): void => {
          // Reads that follow from this answer would keep the transaction open, and the writer waiting.
          if (open.get(name) === request.source) open.delete(name);
          resolve(request.result as never);
        };
        request.onerror = (event): void => {
          // Otherwise one damaged record would fail the others in the transaction.
          event.preventDefault();
          reject(request.error);
        };
      }),
  };
}
