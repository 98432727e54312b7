/** A pack is one record that holds many events, since IndexedDB charges by the request more than by the byte. */
import type { PackedEvent } from "../protocol/packed.ts";

export interface Pack {
  id: number;
  /** Each event's sequence number, and the offset at which it ends. */
  seqs: number[];
  ends: number[];
  bytes: Uint8Array;
}

export interface Entry {
  seq: number;
  bytes: PackedEvent;
}

const PARTITION_PACKS = 2 ** 29;

/**
 * Kinds that are read together share a partition: a run of pack ids. Small packs suit scattered reads, and reactions
 * are the most scattered; profiles are asked for by the hundred, so theirs are larger. An event over the size gets a
 * pack to itself.
 */
export const PARTITIONS = [32, 8, 8, 4].map((kibibytes, partition) => ({
  first: partition * PARTITION_PACKS,
  packBytes: kibibytes * 1024,
}));

export const partitionOfPack = (id: number): number => Math.floor(id / PARTITION_PACKS);

/** Profiles; notes; lists, articles and whatever else has versions; reactions and the rest. */
export function partitionOf(kind: number): number {
  if (kind === 0) return 0;
  if (kind === 1 || kind === 6 || kind === 1111) return 1;
  return kind === 3 || kind >= 10000 ? 2 : 3;
}

export function makePack(id: number, events: Entry[]): Pack {
  let end = 0;
  const ends = events.map(({ bytes }) => (end += bytes.length));
  const bytes = new Uint8Array(end);
  events.forEach((event, i) => bytes.set(event.bytes, ends[i - 1] ?? 0));
  return { id, seqs: events.map(({ seq }) => seq), ends, bytes };
}

export function entriesOf({ seqs, ends, bytes }: Pack): Entry[] {
  return seqs.map((seq, i) => ({ seq, bytes: bytes.subarray(ends[i - 1] ?? 0, ends[i]) }));
}

export function eventIn({ seqs, ends, bytes }: Pack, seq: number): PackedEvent | undefined {
  const i = seqs.indexOf(seq);
  return i < 0 ? undefined : bytes.subarray(i === 0 ? 0 : ends[i - 1], ends[i]);
}
