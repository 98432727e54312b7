/** The records of a segment, and how one takes its place in the catalog. */
import { blockKey, wholeColumnsKey, type EventsDatabase } from "../schema.ts";
import { acceptsBlobs, type Write } from "../write/transaction.ts";
import { blocksOf, hasSmallBlocks } from "./blocks.ts";
import type { Catalog } from "./catalog.ts";
import {
  chargeOf,
  COLUMN_NAMES,
  emptyColumns,
  fromRecord,
  PARTS,
  type Columns,
  type Segment,
  type SegmentRecord,
} from "./segment.ts";
import { serialize } from "./serialization.ts";

/** A segment this small is soon merged or read, so all of it stays in memory. */
const SMALL_ROWS = 2048;

/** The segment's record as it will be once the `dying` rows are dead too. */
export function toRecord(segment: Segment, dying: number[] = [], needsErasing = segment.needsErasing): SegmentRecord {
  const { id, version, rows, newest, oldest, kinds, blockBits, blockTimes, blockWords, firstSeq, lastSeq } = segment;
  const { firstExpiry, rowBytes, tick, inline, dead } = segment;
  const bytes = dying.reduce((left, row) => left - chargeOf(segment, row), segment.bytes);
  const deadRows = [...dying];
  for (let row = dead.indexOf(1); row >= 0; row = dead.indexOf(1, row + 1)) deadRows.push(row);
  return {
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
    needsErasing,
    inline,
    deadRows: new Uint16Array(deadRows),
  };
}

export function kill(segment: Segment, row: number): void {
  segment.dead[row] = 1;
  segment.live--;
  segment.bytes -= chargeOf(segment, row);
}

function columnBlock(segment: Segment, block: number): Columns {
  const from = block << segment.blockBits;
  const to = Math.min(segment.rows, (block + 1) << segment.blockBits);
  const columns = emptyColumns(to - from);
  for (const name of COLUMN_NAMES) columns[name].set(segment[name].subarray(from, to));
  return columns;
}

/** Takes a segment that is wholly in memory and has its id. */
export async function segmentWrites(db: EventsDatabase, segment: Segment): Promise<Write[]> {
  const { id, used, tick } = segment;
  const writes: Write[] = [["segments", id, toRecord(segment)]];
  if (used.some((last) => last !== tick)) writes.push(["used", id, used]);
  if (segment.inline) return writes;
  const blobs = (): Promise<boolean> => acceptsBlobs(db);
  for (const block of blocksOf(segment, "columns")) {
    writes.push(["columns", blockKey(id, block), await serialize(columnBlock(segment, block), blobs)]);
  }
  if (hasSmallBlocks(segment)) {
    const whole = Object.fromEntries(COLUMN_NAMES.map((name) => [name, segment[name]])) as Columns;
    writes.push(["columns", wholeColumnsKey(id), await serialize(whole, blobs)]);
  }
  for (const part of PARTS) {
    for (const [block, postings] of segment.parts[part].entries()) {
      writes.push([part, blockKey(id, block), await serialize(postings, blobs)]);
    }
  }
  return writes;
}

export function segmentDeletes(segment: Segment): Write[] {
  const { id, inline } = segment;
  const blocks = (inline ? [] : (["columns", ...PARTS] as const)).flatMap((piece) =>
    blocksOf(segment, piece).map((block): Write => [piece, blockKey(id, block)]),
  );
  if (hasSmallBlocks(segment)) blocks.push(["columns", wholeColumnsKey(id)]);
  return [["segments", id], ["used", id], ...blocks];
}

/** Of a large segment, only the pieces that calls have needed stay in memory. */
function trimmed({ wanted }: Catalog, segment: Segment): Segment {
  if (segment.rows <= SMALL_ROWS) return segment;
  const kept = wanted.has("columns") ? segment : fromRecord(toRecord(segment));
  for (const part of PARTS) kept.parts[part] = wanted.has(part) ? segment.parts[part] : [];
  return kept;
}

/** Puts committed segments in the place of those that they replace. */
export function install(catalog: Catalog, added: Segment[], replaced: Segment[] = []): void {
  catalog.segments = [
    ...catalog.segments.filter((segment) => !replaced.includes(segment)),
    ...added.map((segment) => trimmed(catalog, segment)),
  ].sort((a, b) => b.newest - a.newest);
  for (const segment of replaced) catalog.touched.delete(segment);
}
