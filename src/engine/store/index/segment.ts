/** A segment indexes some of the stored events: a row an event, newest first. Once it is built, rows can only die. */
import type { Postings } from "./postings.ts";

/** Rows are 16-bit numbers. The bound is lower than it could be, to keep a merge short. */
export const MOST_ROWS = 40_000;

/** A segment's inverted indexes. Each is read when a call first needs it, and `words` a block at a time. */
export const PARTS = ["authors", "names", "tags", "words"] as const;
export type Part = (typeof PARTS)[number];

/** From the widest, so that they stay aligned in one buffer. */
const COLUMNS = {
  /** `created_at`. */
  time: Float64Array,
  /** The first 52 bits of the id, which order the events of one second. */
  rank: Float64Array,
  seq: Float64Array,
  /** The hash of the event's JSON, by which a copy is known without a signature check. */
  print: Float64Array,
  /** Unix seconds. The largest value means never. */
  expiry: Uint32Array,
  pack: Uint32Array,
  /** Bytes of JSON. */
  size: Uint32Array,
  kind: Uint16Array,
  /** 1 for a personal event. Index version 2 lacks it. */
  personal: Uint8Array,
};
/** 1,024 rows of columns are 47 KiB, under the size from which Chromium moves a value to a file of its own. */
export const BLOCK_BITS = 10;
export const NEVER = 0xffffffff;

type Column = keyof typeof COLUMNS;
export type Columns = { [Name in Column]: InstanceType<(typeof COLUMNS)[Name]> };
export const COLUMN_NAMES = Object.keys(COLUMNS) as Column[];
export const COLUMN_BYTES = COLUMN_NAMES.reduce((sum, name) => sum + COLUMNS[name].BYTES_PER_ELEMENT, 0);

/** The little that is read of every segment at a start. It tells which segments and blocks a call can skip. */
export interface Summary {
  id: number;
  /** The index version that built it. */
  version: number;
  rows: number;
  /** The latest and the earliest `created_at`. */
  newest: number;
  oldest: number;
  /** The kinds of its rows, unless they are many. */
  kinds: number[] | undefined;
  /** Columns are stored in blocks of `2 ** blockBits` rows. */
  blockBits: number;
  /** The time of each block's first row. */
  blockTimes: number[];
  /** The first word of each block of words but the first. */
  blockWords: string[];
  firstSeq: number;
  lastSeq: number;
  firstExpiry: number;
  /** A row's share of the index's bytes. */
  rowBytes: number;
  /** What its live rows count against the budget. */
  bytes: number;
  /** The last use of any row for which `used` tells no later one. */
  tick: number;
  /** It still lists the words of an event that was deleted, and is to be rewritten soon. */
  needsErasing: boolean;
}

/** A small segment's whole index, which lies in its summary's record. */
export interface Inline {
  columns: Columns;
  parts: Record<Part, Postings[]>;
}

/** A summary as it is stored, with the rows that have died. It is written again at every removal. */
export type SegmentRecord = Summary & { deadRows: Uint16Array; inline?: Inline };

export interface Segment extends Summary, Columns {
  /** 1 for a block of the columns that has been read. The other rows hold zeros. */
  hasBlock: Uint8Array;
  /** The blocks that have been read. */
  parts: Record<Part, Postings[]>;
  inline: Inline | undefined;
  /** 1 for a row whose event has been removed. */
  dead: Uint8Array;
  live: number;
  /** The tick of each row's last use. Until `hasUsed`, only of the uses since the start. */
  used: Uint32Array;
  hasUsed: boolean;
}

/** One row of one segment. */
export interface Hit {
  segment: Segment;
  row: number;
  /** Relevance to a search, or 0. */
  score: number;
}

export const rankOf = (id: string): number => parseInt(id.slice(0, 13), 16);

/** Relevance first, then the order of results. */
export function compareHits(a: Hit, b: Hit): number {
  return (
    b.score - a.score ||
    b.segment.time[b.row]! - a.segment.time[a.row]! ||
    a.segment.rank[a.row]! - b.segment.rank[b.row]!
  );
}

export const seqOf = ({ segment, row }: Hit): number => segment.seq[row]!;
export const chargeOf = (segment: Segment, row: number): number => segment.size[row]! + segment.rowBytes;

/** Views of one buffer. A large buffer's pages take no memory until a block is put into them. */
export function emptyColumns(rows: number): Columns {
  const buffer = new ArrayBuffer(rows * COLUMN_BYTES);
  const columns: Record<string, unknown> = {};
  let offset = 0;
  for (const name of COLUMN_NAMES) {
    columns[name] = new COLUMNS[name](buffer, offset, rows);
    offset += rows * COLUMNS[name].BYTES_PER_ELEMENT;
  }
  return columns as Columns;
}

const NO_COLUMNS = emptyColumns(0);
const NOT_USED = new Uint32Array(0);

/** Takes one block of columns, or all of them at once. */
export function putColumns(segment: Segment, block: number, columns: Columns): void {
  const { rows, hasBlock } = segment;
  if (segment.used.length === 0) segment.used = new Uint32Array(rows);
  if (columns.time.length === rows) {
    Object.assign(segment, columns, { personal: columns.personal ?? new Uint8Array(rows) });
    hasBlock.fill(1);
    return;
  }
  if (segment.time.length === 0) Object.assign(segment, emptyColumns(rows));
  for (const name of COLUMN_NAMES) segment[name].set(columns[name], block << segment.blockBits);
  hasBlock[block] = 1;
}

type AddedIn3 = "version" | "oldest" | "blockBits" | "blockTimes" | "blockWords" | "tick";

/** A record of index version 2 lacks the fields that have a default here: it is one block, and says nothing of kinds. */
export function fromRecord(
  record: Omit<SegmentRecord, AddedIn3> & Partial<SegmentRecord> & { stained?: boolean },
): Segment {
  const { id, rows, newest, firstSeq, lastSeq, firstExpiry, rowBytes, bytes, kinds, deadRows, inline } = record;
  const { version = 2, oldest = 0, blockBits = 16, blockTimes = [newest], blockWords = [], tick = 0 } = record;
  const dead = new Uint8Array(rows);
  for (const row of deadRows) dead[row] = 1;
  const segment: Segment = {
    id,
    version,
    rows,
    newest,
    oldest,
    kinds,
    blockBits,
    blockTimes,
    blockWords,
    firstSeq,
    lastSeq,
    firstExpiry,
    rowBytes,
    bytes,
    tick,
    needsErasing: record.stained ?? record.needsErasing,
    ...NO_COLUMNS,
    hasBlock: new Uint8Array(blockTimes.length),
    parts: inline?.parts ?? { authors: [], names: [], tags: [], words: [] },
    inline,
    dead,
    live: rows - deadRows.length,
    used: NOT_USED,
    hasUsed: false,
  };
  if (inline) putColumns(segment, 0, inline.columns);
  return segment;
}
