/** Chooses the events that must go: expired ones, and the least recently used when the store is over its budget. */
import { loadWhole } from "../index/blocks.ts";
import { loadUsed, type Catalog } from "../index/catalog.ts";
import type { Protection } from "../contract.ts";
import { chargeOf, NEVER, seqOf, type Hit, type Segment } from "../index/segment.ts";
import { eachMatch, prepare } from "../read/select.ts";

/** The expired rows, which stay a segment's first expiry until they are removed. */
export async function findExpired(catalog: Catalog): Promise<Hit[]> {
  const now = catalog.now();
  const hits: Hit[] = [];
  for (const segment of catalog.segments) {
    if (segment.firstExpiry <= now) {
      await loadWhole(catalog, segment, ["columns"]);
      let first = NEVER;
      segment.expiry.forEach((expiry, row) => {
        if (segment.dead[row] === 1) return;
        if (expiry <= now) hits.push({ segment, row, score: 0 });
        first = Math.min(first, expiry);
      });
      segment.firstExpiry = first;
    }
  }
  return hits;
}

/** A test of whether a row belongs to a protected author or id. */
export async function protectedRows(
  catalog: Catalog,
  protections: Protection[],
): Promise<(segment: Segment, row: number) => boolean> {
  const seqs = new Set<number>();
  const authors = protections.flatMap((protection) => protection.authors ?? []);
  const ids = protections.flatMap((protection) => protection.ids ?? []);
  await eachMatch(await prepare(catalog, [{ authors }, { ids }]), (segment, row) => seqs.add(segment.seq[row]!));
  return (segment, row) => seqs.has(segment.seq[row]!);
}

/** The least recently used rows that add up to `excess` bytes, or all that may go if they are fewer. */
export async function leastUsed(
  catalog: Catalog,
  excess: number,
  protections: Protection[],
): Promise<{ hits: Hit[]; bytes: number }> {
  await Promise.all(catalog.segments.map((segment) => loadUsed(catalog, segment)));
  const isProtected = await protectedRows(catalog, protections);
  const through = Math.min(Infinity, ...protections.map(({ after }) => after ?? Infinity));
  const everything = await prepare(catalog, [{}]);
  const { exceptions } = catalog.visibility;
  const eachEvictable = (visit: (segment: Segment, row: number) => void): Promise<void> =>
    eachMatch(everything, (segment, row) => {
      const seq = segment.seq[row]!;
      if (seq <= through && !exceptions.get(seq)?.unpublished && !isProtected(segment, row)) visit(segment, row);
    });

  // Sums by tick find the cut without an object for every row.
  const bytesByTick = new Map<number, number>();
  await eachEvictable((segment, row) => {
    const tick = segment.used[row]!;
    bytesByTick.set(tick, (bytesByTick.get(tick) ?? 0) + chargeOf(segment, row));
  });
  let sum = 0;
  const ticks = Uint32Array.from(bytesByTick.keys()).sort();
  const cut = ticks.find((tick) => (sum += bytesByTick.get(tick)!) >= excess) ?? Infinity;

  const hits: Hit[] = [];
  await eachEvictable((segment, row) => {
    if (segment.used[row]! <= cut) hits.push({ segment, row, score: 0 });
  });
  hits.sort((a, b) => a.segment.used[a.row]! - b.segment.used[b.row]! || seqOf(a) - seqOf(b));
  sum = 0;
  const last = hits.findIndex(({ segment, row }) => (sum += chargeOf(segment, row)) >= excess);
  return { hits: last < 0 ? hits : hits.slice(0, last + 1), bytes: sum };
}
