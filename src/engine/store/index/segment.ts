/** A segment indexes a run of stored events: a row an event, newest first. Once it is built, rows can only die. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { expiryOf, newestFirst } from "../../protocol/event.ts";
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
  /** The hash of the event's JSON, by which a copy is known without a signature check. */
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

/** The little that is read of every segment at start. */
export interface Summary {
  id: number;
  rows: number;
  /** The latest `created_at`. */
  newest: number;
  firstSeq: number;
  lastSeq: number;
  firstExpiry: number;
  /** A row's share of the index's bytes. */
  rowBytes: number;
  /** What its live rows count against the budget. */
  bytes: number;
  /** It still lists the words of an event that was deleted, and is to be rewritten soon. */
  stained: boolean;
}

/** Its columns and `used` are empty until `loaded`. */
export interface Segment extends Summary, Columns {
  loaded: boolean;
  parts: Partial<Record<Part, Postings>>;
  /** 1 for a row whose event has been removed. */
  dead: Uint8Array;
  live: number;
  /** The tick of each row's last use. */
  used: Uint32Array;
}

/** A summary as it is stored, with the rows that have died. It is written again at every removal. */
export type SegmentRecord = Summary & { deadRows: Uint16Array };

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
  seq: number;
  pack: number;
  size: number;
}

export const rankOf = (id: string): number => parseInt(id.slice(0, 13), 16);

export const printOf = (event: NostrEvent, hash: Hash): number => hash(JSON.stringify(event));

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

function emptyColumns(rows: number): Columns {
  return Object.fromEntries(COLUMN_NAMES.map((name) => [name, new COLUMNS[name](rows)])) as Columns;
}

export function columnsOf(segment: Segment): Columns {
  return Object.fromEntries(COLUMN_NAMES.map((name) => [name, segment[name]])) as Columns;
}

export function fromRecord({ deadRows, ...summary }: SegmentRecord): Segment {
  const dead = new Uint8Array(summary.rows);
  for (const row of deadRows) dead[row] = 1;
  const live = summary.rows - deadRows.length;
  return { ...summary, ...emptyColumns(0), used: new Uint32Array(0), loaded: false, parts: {}, dead, live };
}

/** The segment's record as it will be once the `dying` rows are dead too. */
export function toRecord(segment: Segment, dying: number[] = [], stained = segment.stained): SegmentRecord {
  const { id, rows, newest, firstSeq, lastSeq, firstExpiry, rowBytes, dead } = segment;
  const bytes = dying.reduce((left, row) => left - chargeOf(segment, row), segment.bytes);
  const deadRows = [...dying];
  for (let row = dead.indexOf(1); row >= 0; row = dead.indexOf(1, row + 1)) deadRows.push(row);
  return {
    id,
    rows,
    newest,
    firstSeq,
    lastSeq,
    firstExpiry,
    rowBytes,
    bytes,
    stained,
    deadRows: new Uint16Array(deadRows),
  };
}

export function kill(segment: Segment, row: number): void {
  segment.dead[row] = 1;
  segment.live--;
  segment.bytes -= chargeOf(segment, row);
}

function seal(id: number, columns: Columns, used: Uint32Array, parts: Record<Part, Postings>): Segment {
  const rows = used.length;
  const sizes = [
    ...Object.values(columns).map((column) => column.byteLength),
    ...Object.values(parts).map(postingsBytes),
  ];
  const rowBytes = Math.ceil(sizes.reduce((sum, size) => sum + size, used.byteLength) / rows);
  let [firstSeq, lastSeq, firstExpiry, bytes] = [Infinity, 0, NEVER, rows * rowBytes];
  for (let row = 0; row < rows; row++) {
    firstSeq = Math.min(firstSeq, columns.seq[row]!);
    lastSeq = Math.max(lastSeq, columns.seq[row]!);
    firstExpiry = Math.min(firstExpiry, columns.expiry[row]!);
    bytes += columns.size[row]!;
  }
  const summary = {
    id,
    rows,
    newest: columns.time[0]!,
    firstSeq,
    lastSeq,
    firstExpiry,
    rowBytes,
    bytes,
    stained: false,
  };
  return Object.assign(fromRecord({ ...summary, deadRows: new Uint16Array(0) }), columns, {
    used,
    parts,
    loaded: true,
  });
}

export async function buildSegment(
  id: number,
  events: Indexed[],
  hash: Hash,
  tick: number,
  timeSlice: TimeSlice,
): Promise<Segment> {
  const rows = events.toSorted((a, b) => newestFirst(a.event, b.event));
  const columns = emptyColumns(rows.length);
  rows.forEach(({ event, seq, pack, size }, row) => {
    columns.time[row] = event.created_at;
    columns.rank[row] = rankOf(event.id);
    columns.seq[row] = seq;
    columns.print[row] = printOf(event, hash);
    columns.expiry[row] = Math.min(expiryOf(event), NEVER);
    columns.pack[row] = pack;
    columns.size[row] = size;
    columns.kind[row] = event.kind;
  });
  async function hashed(terms: (event: NostrEvent) => string[]): Promise<Postings> {
    await timeSlice();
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

/** One segment of the sources' live rows, of which there must be some. The sources must be wholly in memory. */
export async function mergeSegments(id: number, sources: Segment[], timeSlice: TimeSlice): Promise<Segment> {
  const rows = sources.reduce((sum, { live }) => sum + live, 0);
  const maps = interleave(sources, rows);
  const parts = {} as Record<Part, Postings>;
  for (const part of PARTS)
    parts[part] = await mergePostings(
      sources.map((source) => source.parts[part]!),
      maps,
      timeSlice,
    );
  const columns = emptyColumns(rows);
  const used = new Uint32Array(rows);
  for (const [s, source] of sources.entries()) {
    await timeSlice();
    for (const name of COLUMN_NAMES) scatter(source[name], maps[s]!, columns[name]);
    scatter(source.used, maps[s]!, used);
  }
  return seal(id, columns, used, parts);
}
