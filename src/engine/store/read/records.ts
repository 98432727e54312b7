/** Reads records. Requests of one moment share a transaction, which costs as much as several of them. */
import { unwrap, type StoreNames } from "idb";
import type { EventsDatabase, EventsSchema } from "../schema.ts";

type Store = StoreNames<EventsSchema>;

export interface Records {
  get<Name extends Store>(store: Name, key: number): Promise<EventsSchema[Name]["value"] | undefined>;
  range<Name extends Store>(store: Name, first: number, last: number): Promise<EventsSchema[Name]["value"][]>;
}

export function createRecords(db: EventsDatabase): Records {
  const open = new Map<Store, IDBObjectStore>();

  function ask(name: Store, make: (store: IDBObjectStore) => IDBRequest): IDBRequest {
    try {
      if (open.has(name)) return make(open.get(name)!);
    } catch {
      // It belongs to an earlier task.
    }
    open.set(name, unwrap(db).transaction(name).objectStore(name));
    return make(open.get(name)!);
  }

  function read<T>(name: Store, make: (store: IDBObjectStore) => IDBRequest): Promise<T> {
    return new Promise((resolve, reject) => {
      const request = ask(name, make);
      request.onsuccess = (): void => {
        // Reads that follow from this answer would keep the transaction open, and the writer waiting.
        if (open.get(name) === request.source) open.delete(name);
        resolve(request.result as T);
      };
      request.onerror = (event): void => {
        // Or one damaged record would fail its neighbours.
        event.preventDefault();
        reject(request.error);
      };
    });
  }

  return {
    get: (name, key) => read(name, (store) => store.get(key)),
    range: (name, first, last) => read(name, (store) => store.getAll(IDBKeyRange.bound(first, last))),
  };
}
