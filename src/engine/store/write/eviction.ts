/** Chooses the events that must go: expired ones, and the least recently used when the store is over its budget. */
import type { Protection } from "../contract.ts";
import { loadUsed, type Catalog } from "../index/catalog.ts";
import { loadAll } from "../index/blocks.ts";
import { chargeOf, liveRows, NEVER, seqOf, type Block, type Hit } from "../index/segment.ts";
import { eachMatch, prepare } from "../read/select.ts";
import type { RowTest } from "../read/snapshot.ts";

const expiryOf = ({ block, row }: Hit): number => block.expiry[row]!;

/** The expired rows. They stay their segment's first expiry until they have been removed. */
export async function findExpired(catalog: Catalog): Promise<Hit[]> {
  const now = catalog.now();
  const expired: Hit[][] = [];
  for (const segment of catalog.segments.filter(({ firstExpiry }) => firstExpiry <= now)) {
    const hits = liveRows(await loadAll(catalog, segment, "columns"));
    segment.firstExpiry = hits.reduce((first, hit) => Math.min(first, expiryOf(hit)), NEVER);
    expired.push(hits.filter((hit) => expiryOf(hit) <= now));
  }
  return expired.flat();
}

/** A test of whether a row belongs to a protected author or id. */
export async function protectedRows(catalog: Catalog, protections: Protection[]): Promise<RowTest> {
  const seqs = new Set<number>();
  const authors = protections.flatMap((protection) => protection.authors ?? []);
  const ids = protections.flatMap((protection) => protection.ids ?? []);
  await eachMatch(await prepare(catalog, [{ authors }, { ids }]), (block, row) => seqs.add(block.seq[row]!));
  return (block, row) => seqs.has(block.seq[row]!);
}

/** The least recently used rows that add up to `excess` bytes, or all that may be evicted if they are fewer. */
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
  const eachEvictable = (visit: (block: Block, row: number) => void): Promise<void> =>
    eachMatch(everything, (block, row) => {
      const seq = block.seq[row]!;
      if (seq <= through && !exceptions.get(seq)?.unpublished && !isProtected(block, row)) visit(block, row);
    });

  // Summing by tick finds the cut without making an object for every row.
  const bytesByTick = new Map<number, number>();
  await eachEvictable((block, row) => {
    bytesByTick.set(block.used[row]!, (bytesByTick.get(block.used[row]!) ?? 0) + chargeOf(block, row));
  });
  let sum = 0;
  const ticks = Uint32Array.from(bytesByTick.keys()).sort();
  const cut = ticks.find((tick) => (sum += bytesByTick.get(tick)!) >= excess) ?? Infinity;

  const hits: Hit[] = [];
  await eachEvictable((block, row) => block.used[row]! <= cut && hits.push({ block, row, score: 0 }));
  hits.sort((a, b) => a.block.used[a.row]! - b.block.used[b.row]! || seqOf(a) - seqOf(b));
  sum = 0;
  const last = hits.findIndex(({ block, row }) => (sum += chargeOf(block, row)) >= excess);
  return { hits: last < 0 ? hits : hits.slice(0, last + 1), bytes: sum };
}
