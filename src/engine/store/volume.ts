/**
 * A volume is a copy of a mebibyte of full packs in one blob, which comes into memory in a sixth of their time. It only
 * serves reads, and the commit that changes one of its packs deletes it.
 */
import { partitionOfPack, PARTITIONS, type Pack } from "./pack.ts";

export interface Volume {
  /** Where each pack's events begin in `seqs` and `ends`, and then where the last pack's end. */
  starts: Uint32Array;
  seqs: Float64Array;
  ends: Uint32Array;
  bytes: Uint8Array;
}

const VOLUME_BYTES = 1024 * 1024;
/** By partition: how many of its newest volumes are kept. Events with versions are replaced too often for a copy to last. */
const MOST_VOLUMES = [0, 20, 0, 12];

const packsPerVolume = (partition: number): number => VOLUME_BYTES / PARTITIONS[partition]!.packBytes;

/** A volume has the id of its first pack. */
export const volumeOf = (pack: number): number => pack - (pack % packsPerVolume(partitionOfPack(pack)));

export const packIdsOf = (volume: number): number[] =>
  Array.from({ length: packsPerVolume(partitionOfPack(volume)) }, (_, i) => volume + i);

/** The volumes that a store with these open packs should have, each partition's newest first. */
export function wantedVolumes(openPacks: number[]): number[] {
  return openPacks.flatMap((open, partition) =>
    Array.from(
      { length: MOST_VOLUMES[partition]! },
      (_, back) => volumeOf(open) - (back + 1) * packsPerVolume(partition),
    ).filter((volume) => volume >= PARTITIONS[partition]!.first),
  );
}

/** It leaves out the pack of an event that is over the size, so that its own size has a bound. */
export function makeVolume(id: number, stored: Map<number, Pack>): Volume {
  const { packBytes } = PARTITIONS[partitionOfPack(id)]!;
  const [starts, seqs, ends]: [number[], number[], number[]] = [[0], [], []];
  const bytes = new Uint8Array(VOLUME_BYTES);
  let length = 0;
  for (const pack of packIdsOf(id).map((packId) => stored.get(packId))) {
    if (pack && pack.bytes.length <= packBytes) {
      seqs.push(...pack.seqs);
      for (const end of pack.ends) ends.push(length + end);
      bytes.set(pack.bytes, length);
      length += pack.bytes.length;
    }
    starts.push(seqs.length);
  }
  return {
    starts: new Uint32Array(starts),
    seqs: new Float64Array(seqs),
    ends: new Uint32Array(ends),
    bytes: bytes.slice(0, length),
  };
}

/** Undefined if the volume does not hold the event, which lies in the given pack. */
export function eventInVolume(
  { starts, seqs, ends, bytes }: Volume,
  pack: number,
  seq: number,
): Uint8Array | undefined {
  const at = pack - volumeOf(pack);
  for (let i = starts[at]!; i < starts[at + 1]!; i++) {
    if (seqs[i] === seq) return bytes.subarray(i === 0 ? 0 : ends[i - 1], ends[i]);
  }
  return undefined;
}
