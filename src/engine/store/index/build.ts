/** Makes segments in memory: of new events, and of other segments. They get their ids when they are stored. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { expiryOf, newestFirst } from "../../protocol/event.ts";
import { isPersonal } from "../../protocol/personal.ts";
import { INDEX_VERSION } from "../schema.ts";
import { buildPostings, DROPPED, mergePostings, postingsBytes, wordBlocks } from "./build-postings.ts";
import type { Postings } from "./postings.ts";
import {
  BLOCK_BITS,
  COLUMN_BYTES,
  COLUMN_NAMES,
  compareHits,
  emptyColumns,
  fromRecord,
  NEVER,
  PARTS,
  putColumns,
  rankOf,
  type Columns,
  type Hit,
  type Part,
  type Segment,
} from "./segment.ts";
import { nameTerms, tagTerms, type Hash } from "./terms.ts";

/** A large segment is read mostly for single rows, as a screen's parents are, so its blocks are 6 KiB. */
const [LARGE_ROWS, SMALL_BLOCK_BITS] = [8192, 7];
/** A segment up to this size is one record, so that a small add is three writes and a start reads it for nothing. */
const INLINE_BYTES = 16 * 1024;
const MOST_KINDS = 64;

/** An event with what the index wants to know of it. */
export interface Indexed {
  event: NostrEvent;
  words: Map<string, number>;
  print: number;
  seq: number;
  pack: number;
  size: number;
  /** The tick of its last use. */
  used: number;
}

function seal(columns: Columns, used: Uint32Array, postings: Record<Part, Postings>): Segment {
  const rows = used.length;
  const indexBytes = PARTS.reduce((sum, part) => sum + postingsBytes(postings[part]), rows * (COLUMN_BYTES + 4));
  const rowBytes = Math.ceil(indexBytes / rows);
  const kinds = new Set<number>();
  const blockBits = rows >= LARGE_ROWS ? SMALL_BLOCK_BITS : BLOCK_BITS;
  const blockTimes: number[] = [];
  let [firstSeq, lastSeq, firstExpiry, tick, bytes] = [Infinity, 0, NEVER, Infinity, rows * rowBytes];
  for (let row = 0; row < rows; row++) {
    if (row % 2 ** blockBits === 0) blockTimes.push(columns.time[row]!);
    kinds.add(columns.kind[row]!);
    firstSeq = Math.min(firstSeq, columns.seq[row]!);
    lastSeq = Math.max(lastSeq, columns.seq[row]!);
    firstExpiry = Math.min(firstExpiry, columns.expiry[row]!);
    tick = Math.min(tick, used[row]!);
    bytes += columns.size[row]!;
  }
  const { authors, names, tags, words } = postings;
  const parts = { authors: [authors], names: [names], tags: [tags], words: wordBlocks(words) };
  const segment = fromRecord({
    id: 0,
    version: INDEX_VERSION,
    rows,
    newest: columns.time[0]!,
    oldest: columns.time[rows - 1]!,
    kinds: kinds.size <= MOST_KINDS ? [...kinds] : undefined,
    blockBits,
    blockTimes,
    blockWords: parts.words.slice(1).map(({ keys }) => keys[0] as string),
    firstSeq,
    lastSeq,
    firstExpiry,
    rowBytes,
    bytes,
    tick,
    needsErasing: false,
    deadRows: new Uint16Array(0),
  });
  Object.assign(segment, {
    used,
    hasUsed: true,
    parts,
    inline: indexBytes <= INLINE_BYTES ? { columns, parts } : undefined,
  });
  putColumns(segment, 0, columns);
  return segment;
}

export async function buildSegment(events: Indexed[], hash: Hash, timeSlice: TimeSlice): Promise<Segment> {
  const rows = events.toSorted((a, b) => newestFirst(a.event, b.event));
  const columns = emptyColumns(rows.length);
  const used = new Uint32Array(rows.length);
  rows.forEach((indexed, row) => {
    const { event } = indexed;
    columns.time[row] = event.created_at;
    columns.rank[row] = rankOf(event.id);
    columns.seq[row] = indexed.seq;
    columns.print[row] = indexed.print;
    columns.expiry[row] = Math.min(expiryOf(event), NEVER);
    columns.pack[row] = indexed.pack;
    columns.size[row] = indexed.size;
    columns.kind[row] = event.kind;
    columns.personal[row] = Number(isPersonal(event));
    used[row] = indexed.used;
  });
  const hashed = (terms: (event: NostrEvent) => string[]): Promise<Postings> =>
    buildPostings(rows.length, (row) => terms(rows[row]!.event).map(hash), timeSlice);
  return seal(columns, used, {
    words: await buildPostings(rows.length, (row) => rows[row]!.words, timeSlice),
    authors: await hashed((event) => [event.pubkey]),
    names: await hashed(nameTerms),
    tags: await hashed(tagTerms),
  });
}

/** Calls `visit` with the live rows of all the sources, in the order of results. */
function interleave(sources: Segment[], visit: (source: number, row: number) => void): void {
  const heads: Hit[] = sources.map((segment) => ({ segment, row: 0, score: 0 }));
  for (;;) {
    let first = -1;
    for (let s = 0; s < heads.length; s++) {
      const head = heads[s]!;
      while (head.row < head.segment.rows && head.segment.dead[head.row] === 1) head.row++;
      if (head.row < head.segment.rows && (first < 0 || compareHits(head, heads[first]!) < 0)) first = s;
    }
    if (first < 0) return;
    visit(first, heads[first]!.row++);
  }
}

function scatter(from: ArrayLike<number>, map: Uint16Array, to: Record<number, number>): void {
  for (let row = 0; row < map.length; row++) if (map[row] !== DROPPED) to[map[row]!] = from[row]!;
}

/**
 * Deals the sources' live rows out to new segments. `outputOf` is asked for each, newest first, with its kind. The
 * sources must be wholly in memory. Rows that die after the call has begun are alive in the result.
 */
export async function mergeSegments(
  sources: Segment[],
  outputOf: (kind: number) => number,
  timeSlice: TimeSlice,
): Promise<Segment[]> {
  const outputs = new Map<number, { rows: number; maps: Uint16Array[] }>();
  interleave(sources, (source, row) => {
    const number = outputOf(sources[source]!.kind[row]!);
    if (!outputs.has(number))
      outputs.set(number, { rows: 0, maps: sources.map(({ rows }) => new Uint16Array(rows).fill(DROPPED)) });
    const output = outputs.get(number)!;
    output.maps[source]![row] = output.rows++;
  });

  const merged: Segment[] = [];
  for (const { rows, maps } of outputs.values()) {
    const postings = {} as Record<Part, Postings>;
    for (const part of PARTS)
      postings[part] = await mergePostings(
        sources.map(({ parts }) => parts[part]),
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
    merged.push(seal(columns, used, postings));
  }
  return merged;
}
