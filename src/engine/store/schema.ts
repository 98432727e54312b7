/**
 * The event database's records. `packs`, `tombstones`, `visibility`, `sources` and the head's counters are the data;
 * the rest is the index and the volumes, which are derived from the packs.
 */
import type { DBSchema, IDBPDatabase } from "idb";
import type { OpenDatabase } from "../platform/contract.ts";
import type { Tombstone } from "../protocol/deletion.ts";
import type { Postings } from "./index/postings.ts";
import { PARTS, type Columns, type SegmentRecord } from "./index/segment.ts";
import type { Serialized } from "./index/serialization.ts";
import type { Seed } from "./index/terms.ts";
import type { Pack } from "./pack.ts";
import type { SourcesPage } from "./sources.ts";
import type { VisibilityPage } from "./visibility.ts";
import type { Volume } from "./volume.ts";

/** Version 2 adds `visibility` and `sources`, and version 3 `volumes`. Every older record is read as it is. */
const DATA_VERSION = 3;
/** Raise it with any change to what is derived, such as terms, words or columns. index/migration.ts does the rest. */
export const INDEX_VERSION = 3;
/** An index from this version on can answer while it is migrated. An older one is built anew before any answer. */
export const OLDEST_READABLE_INDEX = 2;

export interface Head {
  /** 0 while there is no whole index. A segment that has not been migrated has an older version of its own. */
  indexVersion: number;
  seed: Seed;
  lastSeq: number;
  lastSegment: number;
  /** How many segments there are. Absent in version 1. */
  segments?: number;
  /** The pack that each partition is filling. */
  openPacks: number[];
  /** The ids of the stored volumes. */
  volumes?: number[];
  /** A clock that counts uses, for eviction. */
  tick: number;
  /** Absent until the tombstones of version 1 have been counted. */
  tombstoneBytes?: number;
  /** Some site has gone over its share, so the tombstones no longer tell of every stored request. */
  tombstonesDropped?: boolean;
}

/** A bare list, as in version 1, belongs to no site. */
export type TombstonePage = { site: string; tombstones: Tombstone[] } | Tombstone[];

export interface EventsSchema extends DBSchema {
  head: { key: "head"; value: Head };
  packs: { key: number; value: Pack };
  tombstones: { key: number; value: TombstonePage };
  visibility: { key: number; value: VisibilityPage };
  sources: { key: number; value: SourcesPage };
  volumes: { key: number; value: Serialized<Volume> };
  segments: { key: number; value: SegmentRecord };
  columns: { key: number; value: Serialized<Columns> };
  used: { key: number; value: Uint32Array };
  authors: { key: number; value: Serialized<Postings> };
  names: { key: number; value: Serialized<Postings> };
  tags: { key: number; value: Serialized<Postings> };
  words: { key: number; value: Serialized<Postings> };
}

export type EventsDatabase = IDBPDatabase<EventsSchema>;

export const INDEX_STORES = ["volumes", "segments", "columns", "used", ...PARTS] as const;

/** The key of one block of a segment's columns or postings. The first has the segment's id, and the rest follow it. */
export const blockKey = (segment: number, block: number): number => segment + block / 1024;

/** The key of a large segment's second copy of its columns, all in one blob. */
export const wholeColumnsKey = (segment: number): number => blockKey(segment, 1023);

export function openEvents(openDatabase: OpenDatabase): Promise<EventsDatabase> {
  return openDatabase<EventsSchema>("larder-events", DATA_VERSION, (db) => {
    for (const name of ["head", "packs", "tombstones", "visibility", "sources", ...INDEX_STORES] as const) {
      if (!db.objectStoreNames.contains(name)) db.createObjectStore(name);
    }
  });
}
