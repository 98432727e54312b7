/** Looks up events by id or address, many at a time. */
import { all, load } from "../index/blocks.ts";
import { indexOfHash, startOf } from "../index/postings.ts";
import type { Hit, Segment } from "../index/segment.ts";
import type { Snapshot } from "./snapshot.ts";

/** The live rows of each id or address that has any, whoever may see them. Only an address can have several. */
export async function findByKeys(snapshot: Snapshot, keys: string[]): Promise<Map<string, Hit[]>> {
  const { catalog, segments, now } = snapshot;
  const found = new Map<string, Hit[]>();
  if (keys.length === 0) return found;
  keys = [...new Set(keys)];
  const hashes = keys.map(catalog.hash);
  const listed: [idOrAddress: string, Segment, row: number][] = [];
  for (const [s, postings] of (await all(segments.map((segment) => load(catalog, segment, "names")))).entries()) {
    for (let n = 0; n < hashes.length; n++) {
      const key = indexOfHash(postings.keys as Float64Array, hashes[n]!);
      if (key < 0) continue;
      for (let i = startOf(postings, key); i < startOf(postings, key + 1); i++)
        listed.push([keys[n]!, segments[s]!, postings.rows[i]!]);
    }
    const pause = hashes.length > 16 && snapshot.timeSlice();
    if (pause) await pause;
  }
  const blocks = await all(
    listed.map(([, segment, row]) => load(catalog, segment, "columns", row >>> segment.blockBits)),
  );
  for (const [i, block] of blocks.entries()) {
    const [idOrAddress, row] = [listed[i]![0], listed[i]![2] - block.first];
    if (block.expiry[row]! <= now || (block.dead[row] === 1 && !snapshot.undone(block.seq[row]!))) continue;
    if (!found.get(idOrAddress)?.push({ block, row, score: 0 })) found.set(idOrAddress, [{ block, row, score: 0 }]);
  }
  return found;
}
