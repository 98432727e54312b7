/** A segment indexes a run of stored events: a row an event, newest first. Only its marks change once it is built. */
import type { NostrEvent } from "../../shared/api.ts";
import type { Pace } from "../platform/pace.ts";
import { expiryOf, newestFirst } from "../protocol/event.ts";
import { buildPostings, DROPPED, mergePostings, postingsBytes, type Postings } from "./postings.ts";
import { nameTerms, tagTerms, type Hash } from "./terms.ts";

/** Rows are 16-bit numbers. The bound is lower than it could be, to keep a merge short. */
export const MOST_ROWS = 40_000;

/** A segment's inverted indexes. Each is a record of its own, read when a call first needs it. */
export const PARTS = ["authors", "names", "tags", "words"] as const;
export type Part = (typeof PARTS)[number];

const COLUMNS = {
  /** `created_at`. */
  time: Float64Array,
  /** The first 52 bits of the id, which order the events of one second. */
  rank: Float64Array,
  seq: Float64Array,
  /** The hash of the event's text, by which a copy is known without a signature check. */
  print: Float64Array,
  /** Unix seconds. The largest value means never. */
  expiry: Uint32Array,
  pack: Uint32Array,
  /** Bytes of JSON. */
  size: Uint32Array,
  kind: Uint16Array,
};
export const NEVER = 0xffffffff;

type Column = keyof typeof COLUMNS;
export type Columns = { [Name in Column]: InstanceType<(typeof COLUMNS)[Name]> };
const COLUMN_NAMES = Object.keys(COLUMNS) as Column[];

/** What is stored of a segment besides its parts and marks. */
export interface SegmentRecord extends Columns {
  id: number;
  firstSeq: number;
  lastSeq: number;
  firstExpiry: number;
  /** Of all its events' JSON, and of its own share of the index for each row. */
  textBytes: number;
  rowBytes: number;
}

export interface Segment extends SegmentRecord {
  parts: Partial<Record<Part, Postings>>;
  /** 1 for a row whose event has been removed. */
  dead: Uint8Array;
  /** The tick of each row's last use. */
  used: Uint32Array;
  live: number;
  /** What its live rows count against the budget. */
  bytes: number;
  /** It still lists the words of an event that was deleted, and is to be rewritten soon. */
  stained: boolean;
}

/** One row of one segment. */
export interface Hit {
  segment: Segment;
  row: number;
  /** Relevance to a search, or 0. */
  score: number;
}

/** An event with what the index wants to know of it. */
export interface Indexed {
  event: NostrEvent;
  words: Map<string, number>;
  print: number;
  seq: number;
  pack: number;
  size: number;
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

export function fromRecord(record: SegmentRecord, used: Uint32Array, parts: Segment["parts"] = {}): Segment {
  const live = record.time.length;
  const bytes = record.textBytes + live * record.rowBytes;
  return { ...record, parts, used, dead: new Uint8Array(live), live, bytes, stained: false };
}

export function toRecord(segment: Segment): SegmentRecord {
  const { parts: _parts, dead: _dead, used: _used, live: _live, bytes: _bytes, stained: _stained, ...record } = segment;
  return record;
}

export function kill(segment: Segment, row: number): void {
  segment.dead[row] = 1;
  segment.live--;
  segment.bytes -= chargeOf(segment, row);
}

function emptyColumns(rows: number): Columns {
  return Object.fromEntries(COLUMN_NAMES.map((name) => [name, new COLUMNS[name](rows)])) as Columns;
}

function seal(id: number, columns: Columns, used: Uint32Array, parts: Record<Part, Postings>): Segment {
  const record = { ...columns, id, firstSeq: Infinity, lastSeq: 0, firstExpiry: NEVER, textBytes: 0, rowBytes: 0 };
  for (let row = 0; row < used.length; row++) {
    record.firstSeq = Math.min(record.firstSeq, columns.seq[row]!);
    record.lastSeq = Math.max(record.lastSeq, columns.seq[row]!);
    record.firstExpiry = Math.min(record.firstExpiry, columns.expiry[row]!);
    record.textBytes += columns.size[row]!;
  }
  const sizes = [
    ...Object.values(columns).map((column) => column.byteLength),
    ...Object.values(parts).map(postingsBytes),
  ];
  record.rowBytes = Math.ceil(sizes.reduce((sum, size) => sum + size, used.byteLength) / used.length);
  return fromRecord(record, used, parts);
}

export async function buildSegment(
  id: number,
  events: Indexed[],
  hash: Hash,
  tick: number,
  pace: Pace,
): Promise<Segment> {
  const rows = events.toSorted((a, b) => newestFirst(a.event, b.event));
  const columns = emptyColumns(rows.length);
  rows.forEach(({ event, print, seq, pack, size }, row) => {
    columns.time[row] = event.created_at;
    columns.rank[row] = rankOf(event.id);
    columns.seq[row] = seq;
    columns.print[row] = print;
    columns.expiry[row] = Math.min(expiryOf(event), NEVER);
    columns.pack[row] = pack;
    columns.size[row] = size;
    columns.kind[row] = event.kind;
  });
  async function hashed(terms: (event: NostrEvent) => string[]): Promise<Postings> {
    await pace();
    return buildPostings(
      rows.map(({ event }) => terms(event).map(hash)),
      false,
    );
  }
  return seal(id, columns, new Uint32Array(rows.length).fill(tick), {
    words: buildPostings(
      rows.map(({ words }) => words),
      true,
    ),
    authors: await hashed((event) => [event.pubkey]),
    names: await hashed(nameTerms),
    tags: await hashed(tagTerms),
  });
}

/** For each source, the new row of each of its rows. */
function interleave(sources: Segment[], rows: number): Uint16Array[] {
  const maps = sources.map(({ dead }) => new Uint16Array(dead.length).fill(DROPPED));
  const heads: Hit[] = sources.map((segment) => ({ segment, row: 0, score: 0 }));
  for (let row = 0; row < rows; row++) {
    let first = -1;
    for (let s = 0; s < heads.length; s++) {
      const head = heads[s]!;
      while (head.segment.dead[head.row] === 1) head.row++;
      if (head.row < head.segment.dead.length && (first < 0 || compareHits(head, heads[first]!) < 0)) first = s;
    }
    maps[first]![heads[first]!.row++] = row;
  }
  return maps;
}

function scatter(from: ArrayLike<number>, map: Uint16Array, to: Record<number, number>): void {
  for (let row = 0; row < map.length; row++) if (map[row] !== DROPPED) to[map[row]!] = from[row]!;
}

/** One segment of the sources' live rows, of which there must be some. `read` gives a part of every source. */
export async function mergeSegments(
  id: number,
  sources: Segment[],
  read: (part: Part) => Promise<Postings[]>,
  pace: Pace,
): Promise<Segment> {
  const rows = sources.reduce((sum, { live }) => sum + live, 0);
  const maps = interleave(sources, rows);
  const parts = {} as Record<Part, Postings>;
  for (const part of PARTS) parts[part] = await mergePostings(await read(part), maps, pace);
  const columns = emptyColumns(rows);
  const used = new Uint32Array(rows);
  for (const [s, source] of sources.entries()) {
    await pace();
    for (const name of COLUMN_NAMES) scatter(source[name], maps[s]!, columns[name]);
    scatter(source.used, maps[s]!, used);
  }
  return seal(id, columns, used, parts);
}
