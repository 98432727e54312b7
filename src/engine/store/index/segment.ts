/**
 * A segment is an immutable index of some of the stored events, like an SSTable. It has one row for each event, newest
 * first. The only change that it ever sees is that a row is marked as dead.
 */
import type { PackedEvent } from "../../protocol/packed.ts";
import { slotOf, type Slot } from "../cache.ts";
import type { Postings } from "./postings.ts";

/** Row numbers have 16 bits. The bound is lower than that allows, to keep a merge short. */
export const MOST_ROWS = 40_000;

/** A segment's inverted indexes. `names` is the index of ids and addresses. */
export const INDEXES = ["authors", "names", "tags", "words"] as const;
export type IndexName = (typeof INDEXES)[number];
/** The blocks of a segment, which are read on demand. Columns and words take several blocks, and the others one each. */
export const BLOCK_TYPES = ["columns", ...INDEXES] as const;
export type BlockType = (typeof BLOCK_TYPES)[number];

/** The widest come first, so that they all stay aligned in one buffer. */
const COLUMNS = {
  /** `created_at`. */
  time: Float64Array,
  /** The first 52 bits of the id, which order the events of one second. */
  rank: Float64Array,
  seq: Float64Array,
  /** A fingerprint of the event's JSON, by which an exact copy is recognized without a signature check. */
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

/** The part of every segment that is read when the store opens. It tells which segments and blocks a query can skip. */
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
  /** The time of last use, on the head's LRU clock, of every row for which `used` records no later one. */
  tick: number;
  /** It still lists the words of an event that was deleted, and is to be rewritten soon. */
  needsErasing: boolean;
  /** A small segment's whole index, which saves it five records of its own. */
  inline?: { columns: Columns; parts: Record<IndexName, Postings[]> };
}

/** A summary as it is stored, with its dead rows. It is written again at every removal. */
export type SegmentRecord = Summary & { deadRows: Uint16Array };

export interface Segment extends Summary {
  /** By type and number of block. blocks.ts fills them. */
  slots: { columns: Slot<Block>[] } & Record<IndexName, Slot<Postings>[]>;
  /** 1 for a row whose event has been removed. */
  dead: Uint8Array;
  live: number;
  /** Each row's last use, on the LRU clock. Until `hasUsed`, it has only the uses since the store was opened. */
  used: Uint32Array;
  hasUsed: boolean;
  /** Set for a segment of the memtable, which is not stored: its events, by sequence number. */
  logged: Map<number, { packed: PackedEvent }> | undefined;
}

/** The columns of a run of rows that begins at `first`. `dead` and `used` are views of the segment's own arrays. */
export interface Block extends Columns, Pick<Segment, "dead" | "used"> {
  segment: Segment;
  first: number;
}

/** One row of one block. */
export interface Hit {
  block: Block;
  row: number;
  /** Relevance to a search, or 0. */
  score: number;
}

export const idPrefixOf = (id: string): number => parseInt(id.slice(0, 13), 16);

/** Relevance first, then the order of results. */
export const compareHits = (a: Hit, b: Hit): number =>
  b.score - a.score || b.block.time[b.row]! - a.block.time[a.row]! || a.block.rank[a.row]! - b.block.rank[b.row]!;

export const seqOf = ({ block, row }: Hit): number => block.seq[row]!;
export const packOf = ({ block, row }: Hit): number => block.pack[row]!;
export const sizeOf = ({ block, row }: Hit): number => block.size[row]!;
/** What a row counts against the budget. */
export const chargeOf = (block: Block, row: number): number => block.size[row]! + block.segment.rowBytes;

export function liveRows(blocks: Block[]): Hit[] {
  const hits: Hit[] = [];
  for (const block of blocks) block.dead.forEach((isDead, row) => isDead || hits.push({ block, row, score: 0 }));
  return hits;
}

export function markDead({ block, row }: Hit): void {
  block.dead[row] = 1;
  block.segment.live--;
  block.segment.bytes -= chargeOf(block, row);
}

/** Views of one buffer. */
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

export function blockOf(segment: Segment, number: number, columns: Columns): Block {
  const { time, rank, seq, print, expiry, pack, size, kind } = columns;
  const personal = (columns as Partial<Columns>).personal ?? new Uint8Array(time.length);
  const first = number << segment.blockBits;
  const dead = segment.dead.subarray(first, first + time.length);
  const used = segment.used.subarray(first, first + time.length);
  return { segment, first, dead, used, time, rank, seq, print, expiry, pack, size, kind, personal };
}

/** Puts a segment's whole index into its slots. */
export function fillSlots(segment: Segment, blocks: Columns[], parts: Record<IndexName, Postings[]>): void {
  segment.slots.columns = blocks.map((columns, number) => slotOf(blockOf(segment, number, columns)));
  for (const part of INDEXES) segment.slots[part] = parts[part].map(slotOf);
}

/** What a record of index version 2 leaves out. Its columns are one block. */
const VERSION_2 = {
  version: 2,
  oldest: 0,
  kinds: undefined,
  blockBits: 16,
  blockWords: [],
  tick: 0,
  inline: undefined,
};

export function fromRecord({ deadRows, stained, ...summary }: SegmentRecord & { stained?: boolean }): Segment {
  const { rows, newest, inline } = summary;
  const segment: Segment = {
    ...VERSION_2,
    ...summary,
    blockTimes: (summary as Partial<Summary>).blockTimes ?? [newest],
    needsErasing: stained ?? summary.needsErasing,
    slots: { columns: [], authors: [], names: [], tags: [], words: [] },
    dead: new Uint8Array(rows),
    live: rows - deadRows.length,
    used: new Uint32Array(rows),
    hasUsed: false,
    logged: undefined,
  };
  for (const row of deadRows) segment.dead[row] = 1;
  if (inline) fillSlots(segment, [inline.columns], inline.parts);
  return segment;
}

/** The segment's record as it will be once the `removed` rows are dead too. */
export function toRecord(segment: Segment, removed: Hit[] = [], erase = false): SegmentRecord {
  const { slots: _slots, dead, live: _live, used: _used, hasUsed: _hasUsed, logged: _logged, ...summary } = segment;
  const deadRows = removed.map(({ block, row }) => block.first + row);
  for (let row = dead.indexOf(1); row >= 0; row = dead.indexOf(1, row + 1)) deadRows.push(row);
  const bytes = removed.reduce((left, { block, row }) => left - chargeOf(block, row), segment.bytes);
  return { ...summary, bytes, needsErasing: segment.needsErasing || erase, deadRows: new Uint16Array(deadRows) };
}
