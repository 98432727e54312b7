/** The event database's records. `packs`, `tombstones` and the head's counters are the data; the rest is derived. */
import { unwrap, type DBSchema, type IDBPDatabase, type StoreNames } from "idb";
import type { OpenDatabase } from "../platform/contract.ts";
import { ensureRoom, RESERVE } from "../platform/disk-room.ts";
import type { Tombstone } from "../protocol/deletion.ts";
import type { Pack } from "./pack.ts";
import type { Postings } from "./index/postings.ts";
import { columnsOf, PARTS, toRecord, type Columns, type Segment, type SegmentRecord } from "./index/segment.ts";
import { toSheet, type Sheet } from "./index/serialization.ts";
import type { Seed } from "./index/terms.ts";

/** A change to the data needs a migration in `openEvents`. */
const DATA_VERSION = 1;
/** Raise it with any change to what is derived, such as terms, words or columns: the index is then built anew. */
export const INDEX_VERSION = 3;

export interface Head {
  /** 0 while there is no whole index. */
  indexVersion: number;
  seed: Seed;
  lastSeq: number;
  lastSegment: number;
  /** The pack that each shelf is filling. */
  openPacks: number[];
  /** A clock that counts uses, for eviction. */
  tick: number;
}

export interface EventsSchema extends DBSchema {
  head: { key: "head"; value: Head };
  packs: { key: number; value: Pack };
  tombstones: { key: number; value: Tombstone[] };
  segments: { key: number; value: SegmentRecord };
  columns: { key: number; value: Sheet<Columns> };
  used: { key: number; value: Uint32Array };
  authors: { key: number; value: Sheet<Postings> };
  names: { key: number; value: Sheet<Postings> };
  tags: { key: number; value: Sheet<Postings> };
  words: { key: number; value: Sheet<Postings> };
}

export type EventsDatabase = IDBPDatabase<EventsSchema>;
type Store = StoreNames<EventsSchema>;

export const INDEX_STORES = ["segments", "columns", "used", ...PARTS] as const;

export function openEvents(openDatabase: OpenDatabase): Promise<EventsDatabase> {
  return openDatabase<EventsSchema>("larder-events", DATA_VERSION, (db) => {
    for (const name of ["head", "packs", "tombstones", ...INDEX_STORES] as const) db.createObjectStore(name);
  });
}

/** A record to write, or without a value one to delete. Without a key either, the whole store is emptied. */
export type Write = {
  [Name in Store]: [store: Name, key?: EventsSchema[Name]["key"], value?: EventsSchema[Name]["value"]];
}[Store];

/** All of the writes or none, in one transaction. Resolves once it has committed. */
export async function write(db: EventsDatabase, writes: Write[], reserve = RESERVE.events): Promise<void> {
  await ensureRoom(reserve);
  const names = [...new Set(writes.map(([name]) => name))];
  // The browser's own transaction, since idb would make a promise of every request.
  const transaction = unwrap(db).transaction(names, "readwrite", { durability: "relaxed" });
  await new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = (): void => reject(transaction.error ?? new DOMException("Aborted", "AbortError"));
    try {
      for (const [name, key, value] of writes) {
        const store = transaction.objectStore(name);
        if (value !== undefined) store.put(value, key);
        else if (key !== undefined) store.delete(key);
        else store.clear();
      }
    } catch (error) {
      reject(error);
      transaction.abort();
    }
  });
}

export function segmentWrites(segment: Segment): Write[] {
  const { id, used, parts } = segment;
  return [
    ["segments", id, toRecord(segment)],
    ["columns", id, toSheet(columnsOf(segment))],
    ["used", id, used],
    ...PARTS.map((part): Write => [part, id, toSheet(parts[part]!)]),
  ];
}

export const segmentDeletes = ({ id }: Segment): Write[] => INDEX_STORES.map((name) => [name, id]);
