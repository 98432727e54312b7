/**
 * Keeps a deposed leader from writing. It may wake in the middle of its work, with an index in memory that no longer
 * fits the disk, before it hears that its lock is gone. So each database has a store of deposed leaders' ids, and each
 * write transaction adds its own leader's id there and deletes it again. If the id is there, the browser aborts it.
 */
import { unwrap, type DBSchema, type IDBPDatabase } from "idb";
import type { OpenDatabase } from "../../engine/platform/contract.ts";

const FENCE = "fence";

export interface Term {
  id: string;
  predecessors: Promise<string[]>;
  /** What this engine has in memory is void: it was deposed, or the site's storage was cleared. */
  end(): void;
}

function fenceOff(db: IDBDatabase, ids: string[]): Promise<unknown> {
  // Over all stores, so that whatever the predecessors had begun has ended before anything is read.
  const transaction = db.transaction([...db.objectStoreNames], "readwrite");
  for (const id of ids) transaction.objectStore(FENCE).put(true, id);
  return new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = (): void => reject(transaction.error);
  });
}

function guardWrites(db: IDBDatabase, { id, end }: Term): void {
  const begin = db.transaction.bind(db);
  db.transaction = (stores, mode, options): IDBTransaction => {
    if (mode !== "readwrite") return begin(stores, mode, options);
    const names = typeof stores === "string" ? [stores] : [...stores];
    const transaction = begin([...names, FENCE], mode, options);
    const fence = transaction.objectStore(FENCE);
    const added = fence.add(true, id);
    added.onerror = (): unknown => added.error?.name === "ConstraintError" && end();
    fence.delete(id);
    // idb gives a transaction its `store` only if it names just one.
    return Object.defineProperty(transaction, "objectStoreNames", { value: names });
  };
}

export function fenced(open: OpenDatabase, term: Term): OpenDatabase {
  return async <Schema extends DBSchema>(
    name: string,
    version: number,
    upgrade: Parameters<typeof open<Schema>>[2],
  ): Promise<IDBPDatabase<Schema>> => {
    const opened = await open<Schema>(name, version, (db, ...rest) => {
      const raw = unwrap(db as IDBPDatabase);
      if (!raw.objectStoreNames.contains(FENCE)) raw.createObjectStore(FENCE);
      return upgrade(db, ...rest);
    });
    const db = unwrap(opened as IDBPDatabase);
    db.onclose = term.end;
    db.onversionchange = (): void => {
      db.close();
      term.end();
    };
    const predecessors = await term.predecessors;
    if (predecessors.length > 0) await fenceOff(db, predecessors);
    guardWrites(db, term);
    return opened;
  };
}
