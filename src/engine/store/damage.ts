/** Browsers keep a large record in a file of its own, which a loss of power can leave missing, empty or blank. */
import type { EventsDatabase, EventsSchema } from "./schema.ts";

/** A record that the index names is not there: the store is damaged, or the index has been replaced under a read. */
export class MissingRecord extends Error {}

/**
 * Undefined if the record is damaged. The browsers' errors do not say so, so it is taken to be when it fails twice while
 * the database answers otherwise.
 */
export async function unlessDamaged<T>(db: EventsDatabase, read: () => Promise<T>): Promise<T | undefined> {
  for (const isLast of [false, true]) {
    try {
      return (await read()) ?? undefined;
    } catch (error) {
      await db.count("head");
      if (isLast) console.warn(error);
    }
  }
  return undefined;
}

/** Throws `MissingRecord` if the record is missing or damaged. */
export async function intact<T>(db: EventsDatabase, read: () => Promise<T | undefined>): Promise<T> {
  const record = await unlessDamaged(db, read);
  if (record === undefined) throw new MissingRecord();
  return record;
}

/** The records of a store that has few, or those in a range of keys. A damaged one is undefined. */
export async function readPages<Name extends "tombstones" | "visibility" | "log" | "packs">(
  db: EventsDatabase,
  name: Name,
  range?: IDBKeyRange,
): Promise<Map<number, EventsSchema[Name]["value"] | undefined>> {
  const keys = await db.getAllKeys(name, range);
  const pages =
    (await unlessDamaged(db, () => db.getAll(name, range))) ??
    (await Promise.all(keys.map((key) => unlessDamaged(db, () => db.get(name, key)))));
  return new Map(keys.map((key, i) => [key, pages[i] ?? undefined]));
}
