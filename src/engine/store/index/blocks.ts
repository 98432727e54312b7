/** Brings the blocks of a segment into memory as calls need them. */
import { intact, unlessDamaged } from "../damage.ts";
import { blockKey, wholeColumnsKey } from "../schema.ts";
import type { Catalog, Piece } from "./catalog.ts";
import { BLOCK_BITS, putColumns, type Columns, type Segment } from "./segment.ts";
import { deserialize } from "./serialization.ts";

/** About what two screens need. An app that reads more will want most blocks, so they then come with their neighbours. */
const SINGLE_READS = 128;

function countOf({ blockTimes, blockWords }: Segment, piece: Piece): number {
  return piece === "columns" ? blockTimes.length : piece === "words" ? blockWords.length + 1 : 1;
}

/** The numbers of a piece's blocks. */
export const blocksOf = (segment: Segment, piece: Piece): number[] =>
  Array.from({ length: countOf(segment, piece) }, (_, block) => block);

/** Such a segment has hundreds of blocks, and so keeps a copy of its columns that one read brings. */
export const hasSmallBlocks = ({ blockBits }: Segment): boolean => blockBits < BLOCK_BITS;

/** Where the copy is missing or damaged, the blocks still serve. */
export async function loadWholeColumns({ db, records }: Catalog, segment: Segment): Promise<void> {
  if (!hasSmallBlocks(segment) || !segment.hasBlock.includes(0)) return;
  const columns = await unlessDamaged(db, () => records.get("columns", wholeColumnsKey(segment.id)).then(deserialize));
  if (columns) putColumns(segment, 0, columns);
}

async function readColumns({ db, records }: Catalog, segment: Segment, first: number, last: number): Promise<void> {
  const [from, to] = [blockKey(segment.id, first), blockKey(segment.id, last)];
  const blocks = await intact(db, async () => {
    const stored = from === to ? [await records.get("columns", from)] : await records.range("columns", from, to);
    const read = await Promise.all(stored.map(deserialize<Columns>));
    return read.length === last - first + 1 && read.every((block) => block !== undefined) ? read : undefined;
  });
  blocks.forEach((columns, i) => putColumns(segment, first + i, columns));
}

async function readPostings(
  catalog: Catalog,
  segment: Segment,
  part: Exclude<Piece, "columns">,
  block: number,
): Promise<void> {
  const key = blockKey(segment.id, block);
  segment.parts[part][block] = await intact(catalog.db, () => catalog.records.get(part, key).then(deserialize));
}

/** Undefined if the block is in memory. Calls that arrive together share one read. */
export function load(
  catalog: Catalog,
  segment: Segment,
  piece: Piece,
  block = 0,
  withNeighbours = catalog.columnReads >= SINGLE_READS,
): Promise<void> | undefined {
  if (piece === "columns" ? segment.hasBlock[block] : segment.parts[piece][block]) return undefined;
  const { loads } = catalog;
  const keyOf = (number: number): string => `${piece} ${segment.id} ${number}`;
  if (loads.has(keyOf(block))) return loads.get(keyOf(block));

  const span = piece === "columns" && withNeighbours ? 2 ** Math.max(0, BLOCK_BITS - segment.blockBits) : 1;
  const first = block - (block % span);
  const last = Math.min(first + span, countOf(segment, piece)) - 1;
  if (piece === "columns") catalog.columnReads++;
  const read = (
    piece === "columns" ? readColumns(catalog, segment, first, last) : readPostings(catalog, segment, piece, block)
  ).finally(() => {
    for (let number = first; number <= last; number++) loads.delete(keyOf(number));
  });
  // Callers gather several reads before they wait for any.
  read.catch(() => {});
  for (let number = first; number <= last; number++) loads.set(keyOf(number), read);
  return read;
}

export async function loadWhole(catalog: Catalog, segment: Segment, pieces: readonly Piece[]): Promise<void> {
  await Promise.all(
    pieces.flatMap((piece) =>
      blocksOf(segment, piece).flatMap((block) => load(catalog, segment, piece, block, true) ?? []),
    ),
  );
}
