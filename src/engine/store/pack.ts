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

/**
 * Large packs fill the cache twice as fast as small ones, and small ones take half the time in scattered reads. So packs
 * are large until the store outgrows the cache. An event that is over the size gets a pack to itself.
 */
export const PACK_BYTES = { large: 24 * 1024, small: 8 * 1024 };

/** Kinds that are read together share a partition, which is a range of pack ids. */
export const PARTITION_PACKS = 2 ** 29;
export const [PROFILES, NOTES, LONG_EVENTS, REACTIONS] = [0, 1, 2, 3];

/** Lists and articles are the long events. Any other kind goes with the reactions. */
export function partitionOf(kind: number): number {
  if (kind === 0) return PROFILES;
  if (kind === 1 || kind === 6 || kind === 1111) return NOTES;
  return kind === 3 || kind >= 10000 ? LONG_EVENTS : REACTIONS;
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
