/** Looks up events by id or address, many at a time. */
import { load } from "../index/blocks.ts";
import { indexOfHash, startOf } from "../index/postings.ts";
import type { Hit } from "../index/segment.ts";
import type { View } from "./view.ts";

/** The live rows of each name that has any, whoever may see them. Only an address can have several. */
export async function findNamed(view: View, names: string[]): Promise<Map<string, Hit[]>> {
  const { catalog, segments, now } = view;
  const found = new Map<string, Hit[]>();
  if (names.length === 0) return found;
  await Promise.all(segments.flatMap((segment) => view.load(segment, "names") ?? []));
  names = [...new Set(names)];
  const hashes = names.map(catalog.hash);
  const listed: [name: string, Hit][] = [];
  const reads = new Set<Promise<void>>();
  for (const segment of segments) {
    const postings = segment.parts.names[0]!;
    for (let n = 0; n < hashes.length; n++) {
      const key = indexOfHash(postings.keys as Float64Array, hashes[n]!);
      if (key < 0) continue;
      for (let i = startOf(postings, key); i < startOf(postings, key + 1); i++) {
        const row = postings.rows[i]!;
        if (segment.dead[row] === 1) continue;
        listed.push([names[n]!, { segment, row, score: 0 }]);
        const read = load(catalog, segment, "columns", row >>> segment.blockBits);
        if (read) reads.add(read);
      }
    }
    const pause = view.timeSlice();
    if (pause) await pause;
  }
  await Promise.all(reads);
  for (const [name, hit] of listed) {
    if (hit.segment.expiry[hit.row]! > now && !found.get(name)?.push(hit)) found.set(name, [hit]);
  }
  return found;
}
