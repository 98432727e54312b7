/**
 * The write-ahead log and its memtable. A small commit writes one log record, and its events are indexed in memory only.
 * A checkpoint (commit.ts) later moves them into packs and a stored segment, and a start replays what is left.
 */
import type { Sources } from "../../../shared/api.ts";
import { buildSegment, reindexed, type Indexed } from "../index/build.ts";
import type { Catalog } from "../index/catalog.ts";
import { install } from "../index/segment-writes.ts";
import type { Segment } from "../index/segment.ts";
import { entriesOf, makePack } from "../pack.ts";
import type { LogRecord } from "../schema.ts";
import { write } from "./transaction.ts";

/** Each record's events are a segment of the memtable, and every query looks at all of them. */
const MOST_RECORDS = 64;
/** This bounds a replay, and keeps a record under the size from which browsers move it to a file of its own. */
const MOST_BYTES = 48 * 1024;

const bytesOf = (rows: Indexed[], sources: Map<number, Sources>): number =>
  [...sources.values()].reduce(
    (sum, { relays }) => sum + relays.join().length + 32,
    rows.reduce((sum, { packed }) => sum + packed.length, 0),
  );

export const fitsLog = ({ memtable }: Catalog, rows: Indexed[], sources: Map<number, Sources>): boolean =>
  memtable.records < MOST_RECORDS && memtable.bytes + bytesOf(rows, sources) <= MOST_BYTES;

const indexOf = async (catalog: Catalog, rows: Indexed[]): Promise<Segment[]> =>
  rows.length > 0 ? [await buildSegment(rows, catalog.hash, catalog.timeSlice())] : [];

function remember(catalog: Catalog, rows: Indexed[], sources: Map<number, Sources>, segments: Segment[]): void {
  const { memtable } = catalog;
  memtable.records++;
  memtable.bytes += bytesOf(rows, sources);
  for (const row of rows) memtable.rows.set(row.seq, row);
  for (const [seq, seen] of sources) catalog.sources.logged.set(seq, seen);
  for (const segment of segments) segment.logged = memtable.rows;
  install(catalog, segments);
}

/** Resolves, once the record has committed, to the function that applies it in memory. */
export async function append(
  catalog: Catalog,
  lastSeq: number,
  rows: Indexed[],
  sources: Map<number, Sources>,
): Promise<() => void> {
  const entries = rows.map(({ seq, packed }) => ({ seq, bytes: packed }));
  const record: LogRecord = { ...makePack(lastSeq, entries), sources: [...sources] };
  // The index is built while the browser commits.
  const [, segments] = await Promise.all([write(catalog.db, [["log", lastSeq, record]]), indexOf(catalog, rows)]);
  return () => remember(catalog, rows, sources, segments);
}

/** It writes nothing, so a store on a full disk still opens. */
export async function replay(catalog: Catalog, records: LogRecord[]): Promise<void> {
  const { head, hash } = catalog;
  const rows = records.flatMap(entriesOf).map((entry) => reindexed(entry, 0, ++head.tick, hash));
  head.lastSeq = Math.max(head.lastSeq, records.at(-1)!.id);
  remember(catalog, rows, new Map(records.flatMap(({ sources }) => sources)), await indexOf(catalog, rows));
}
