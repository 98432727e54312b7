/**
 * The records of the event database. `log`, `packs`, `tombstones`, `visibility`, `sources` and the head's counters are
 * the data. The rest is the index, which can be built again from the packs.
 */
import type { DBSchema, IDBPDatabase } from "idb";
import type { Sources } from "../../shared/api.ts";
import type { OpenDatabase } from "../platform/contract.ts";
import type { Tombstone } from "../protocol/deletion.ts";
import type { Postings } from "./index/postings.ts";
import { BLOCK_TYPES, type Columns, type SegmentRecord } from "./index/segment.ts";
import type { Serialized } from "./index/serialization.ts";
import type { Seed } from "./index/terms.ts";
import type { Pack } from "./pack.ts";
import type { SourcesPage } from "./sources.ts";
import type { VisibilityPage } from "./visibility.ts";

/**
 * Version 2 added `visibility` and `sources`. Version 3 added `volumes`, a second copy of recent events. Version 4
 * deletes that copy and adds `log`. Every other record of an older version is read as it is.
 */
const DATA_VERSION = 4;
/** Raise it with any change to terms, words or columns. Compaction then rebuilds the older segments. */
export const INDEX_VERSION = 3;
/** An index from this version on can answer while it is migrated. An older one is rebuilt before any answer. */
export const OLDEST_READABLE_INDEX = 2;

export interface Head {
  /** 0 while there is no complete index. A segment that has not been migrated has an older version of its own. */
  indexVersion: number;
  seed: Seed;
  /** The last sequence number that was given out. The log may hold later ones. */
  lastSeq: number;
  lastSegment: number;
  /** How many segments are stored. Absent in version 1. */
  segments?: number;
  /** The pack that each partition is filling. */
  openPacks: number[];
  /** A logical clock that counts uses of events, for LRU eviction. */
  tick: number;
  /** Absent until the tombstones of version 1 have been counted. */
  tombstoneBytes?: number;
  /** Some site has gone over its share, so there may be stored deletion requests that have no tombstone. */
  tombstonesDropped?: boolean;
}

/** One small commit: its new events, and the new sources of any event. Its id is its last sequence number. */
export interface LogRecord extends Pack {
  sources: [seq: number, Sources][];
}

/** A bare list, as in version 1, belongs to no site. */
export type TombstonePage = { site: string; tombstones: Tombstone[] } | Tombstone[];

export interface EventsSchema extends DBSchema {
  head: { key: "head"; value: Head };
  log: { key: number; value: LogRecord };
  packs: { key: number; value: Pack };
  tombstones: { key: number; value: TombstonePage };
  visibility: { key: number; value: VisibilityPage };
  sources: { key: number; value: SourcesPage };
  segments: { key: number; value: SegmentRecord };
  columns: { key: number; value: Serialized<Columns> };
  used: { key: number; value: Uint32Array };
  authors: { key: number; value: Serialized<Postings> };
  names: { key: number; value: Serialized<Postings> };
  tags: { key: number; value: Serialized<Postings> };
  words: { key: number; value: Serialized<Postings> };
}

export type EventsDatabase = IDBPDatabase<EventsSchema>;

export const INDEX_STORES = ["segments", "used", ...BLOCK_TYPES] as const;

/** The key of one block of a segment's columns or postings. The first has the segment's id, and the rest follow it. */
export const blockKey = (segment: number, block: number): number => segment + block / 1024;

export function openEvents(openDatabase: OpenDatabase): Promise<EventsDatabase> {
  return openDatabase<EventsSchema>("larder-events", DATA_VERSION, (db, oldVersion) => {
    if (oldVersion === 3) db.deleteObjectStore("volumes" as never);
    for (const name of ["head", "log", "packs", "tombstones", "visibility", "sources", ...INDEX_STORES] as const) {
      if (!db.objectStoreNames.contains(name)) db.createObjectStore(name);
    }
  });
}
