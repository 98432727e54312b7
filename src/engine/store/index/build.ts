/** Builds segments in memory, from new events or from other segments. They get their ids when they are stored. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { expiryOf, newestFirst } from "../../protocol/event.ts";
import { textOf } from "../../protocol/packed.ts";
import { isPersonal } from "../../protocol/personal.ts";
import { wordsOf } from "../../protocol/search.ts";
import type { Entry } from "../pack.ts";
import { INDEX_VERSION } from "../schema.ts";
import type { Checked } from "../write/change.ts";
import { buildPostings, DROPPED, mergePostings, postingsBytes, wordBlocks } from "./build-postings.ts";
import { outputsOf } from "./compaction-policy.ts";
import type { Loaded } from "./blocks.ts";
import type { Postings } from "./postings.ts";
import { BLOCK_BITS, COLUMN_BYTES, COLUMN_NAMES, NEVER, INDEXES } from "./segment.ts";
import { compareHits, emptyColumns, fillSlots, fromRecord, liveRows, idPrefixOf } from "./segment.ts";
import type { Columns, Hit, IndexName, Segment } from "./segment.ts";
import { keyTerms, tagTerms, type Hash } from "./terms.ts";

/** A segment up to this size is stored as one record. */
const INLINE_BYTES = 16 * 1024;
const MOST_KINDS = 64;
const BLOCK_ROWS = 2 ** BLOCK_BITS;
const NO_ROWS = new Uint16Array(0);

/** An event with what the index records about it. */
export interface Indexed extends Checked {
  event: NostrEvent;
  seq: number;
  pack: number;
  /** The tick of its last use. */
  used: number;
}

const encoder = new TextEncoder();

/** What the index needs of a stored event. */
export function reindexed({ seq, bytes: packed }: Entry, pack: number, used: number, hash: Hash): Indexed {
  const text = textOf(packed);
  const event = JSON.parse(text) as NostrEvent;
  const size = encoder.encode(text).length;
  return { event, packed, words: wordsOf(event), fingerprint: hash(text), seq, pack, size, used };
}

/** Cuts the items into blocks, and has `put` fill the row of each. */
function blocksOf<T>(items: T[], put: (item: T, columns: Columns, row: number) => void): Columns[] {
  const blocks: Columns[] = [];
  for (const [i, item] of items.entries()) {
    if (i % BLOCK_ROWS === 0) blocks.push(emptyColumns(Math.min(BLOCK_ROWS, items.length - i)));
    put(item, blocks.at(-1)!, i % BLOCK_ROWS);
  }
  return blocks;
}

function seal(blocks: Columns[], used: number[], postings: Record<IndexName, Postings>): Segment {
  const rows = used.length;
  const indexBytes = INDEXES.reduce((sum, part) => sum + postingsBytes(postings[part]), rows * (COLUMN_BYTES + 4));
  const rowBytes = Math.ceil(indexBytes / rows);
  const kinds = new Set<number>();
  let [firstSeq, lastSeq, firstExpiry, bytes] = [Infinity, 0, NEVER, rows * rowBytes];
  for (const { kind, seq, expiry, size } of blocks) {
    for (let row = 0; row < seq.length; row++) {
      kinds.add(kind[row]!);
      firstSeq = Math.min(firstSeq, seq[row]!);
      lastSeq = Math.max(lastSeq, seq[row]!);
      firstExpiry = Math.min(firstExpiry, expiry[row]!);
      bytes += size[row]!;
    }
  }
  const { authors, names, tags, words } = postings;
  const parts = { authors: [authors], names: [names], tags: [tags], words: wordBlocks(words) };
  const segment = fromRecord({
    id: 0,
    version: INDEX_VERSION,
    rows,
    newest: blocks[0]!.time[0]!,
    oldest: blocks.at(-1)!.time.at(-1)!,
    kinds: kinds.size <= MOST_KINDS ? [...kinds] : undefined,
    blockBits: BLOCK_BITS,
    blockTimes: blocks.map(({ time }) => time[0]!),
    blockWords: parts.words.slice(1).map(({ keys }) => keys[0] as string),
    firstSeq,
    lastSeq,
    firstExpiry,
    rowBytes,
    bytes,
    tick: used.reduce((a, b) => Math.min(a, b)),
    needsErasing: false,
    deadRows: NO_ROWS,
  });
  segment.used.set(used);
  segment.hasUsed = true;
  if (indexBytes <= INLINE_BYTES) segment.inline = { columns: blocks[0]!, parts };
  fillSlots(segment, blocks, parts);
  return segment;
}

export async function buildSegment(events: Indexed[], hash: Hash, timeSlice: TimeSlice): Promise<Segment> {
  const rows = events.toSorted((a, b) => newestFirst(a.event, b.event));
  const blocks = blocksOf(rows, ({ event, seq, fingerprint, pack, size }, columns, row) => {
    columns.time[row] = event.created_at;
    columns.rank[row] = idPrefixOf(event.id);
    columns.seq[row] = seq;
    columns.print[row] = fingerprint;
    columns.expiry[row] = Math.min(expiryOf(event), NEVER);
    columns.pack[row] = pack;
    columns.size[row] = size;
    columns.kind[row] = event.kind;
    columns.personal[row] = Number(isPersonal(event));
  });
  const hashed = (terms: (event: NostrEvent) => string[]): Promise<Postings> =>
    buildPostings(rows.length, (row) => terms(rows[row]!.event).map(hash), timeSlice);
  const used = rows.map((row) => row.used);
  return seal(blocks, used, {
    words: await buildPostings(rows.length, (row) => rows[row]!.words, timeSlice),
    authors: await hashed((event) => [event.pubkey]),
    names: await hashed(keyTerms),
    tags: await hashed(tagTerms),
  });
}

/** Merges the sources' live rows into new segments. A row that is removed during the call is still live in the result. */
export async function mergeSegments(sources: Loaded[], timeSlice: TimeSlice): Promise<Segment[]> {
  const outputOf = outputsOf(sources.map(({ segment }) => segment));
  const outputs: Hit[][] = [];
  for (const hit of liveRows(sources.flatMap(({ blocks }) => blocks)).sort(compareHits)) {
    (outputs[outputOf(hit.block.kind[hit.row]!)] ??= []).push(hit);
  }

  const merged: Segment[] = [];
  for (const hits of outputs.filter(Boolean)) {
    await timeSlice();
    const maps = new Map(sources.map(({ segment }) => [segment, new Uint16Array(segment.rows).fill(DROPPED)]));
    hits.forEach(({ block, row }, to) => (maps.get(block.segment)![block.first + row] = to));
    const postings = {} as Record<IndexName, Postings>;
    for (const part of INDEXES) {
      const lists = sources.map(({ parts }) => parts[part]);
      postings[part] = await mergePostings(lists, [...maps.values()], timeSlice);
    }
    const blocks = blocksOf(hits, ({ block, row }, columns, to) => {
      for (const name of COLUMN_NAMES) columns[name][to] = block[name][row]!;
    });
    const used = hits.map(({ block, row }) => block.used[row]!);
    merged.push(seal(blocks, used, postings));
  }
  return merged;
}
