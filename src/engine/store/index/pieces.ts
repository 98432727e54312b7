/** Reads the blocks of a segment through the cache, as queries need them. */
import { slotOf, type Slot } from "../cache.ts";
import { intact } from "../damage.ts";
import { blockKey } from "../schema.ts";
import type { Catalog } from "./catalog.ts";
import type { Postings } from "./postings.ts";
import { blockOf, PARTS, type Block, type Columns, type Part, type Piece, type Segment } from "./segment.ts";
import { deserialize } from "./serialization.ts";

/** A value that comes without a promise if it is in memory, since a query looks at hundreds of them. */
export type Soon<T> = T | Promise<T>;

type Content<Name extends Piece> = Name extends "columns" ? Block : Postings;

/** A segment's whole index. */
export interface Loaded {
  segment: Segment;
  blocks: Block[];
  parts: Record<Part, Postings[]>;
}

export const all = <T>(values: Soon<T>[]): Soon<T[]> =>
  values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);

/** The numbers of a piece's blocks. */
export function blockNumbers({ blockTimes, blockWords }: Segment, piece: Piece): number[] {
  const length = piece === "columns" ? blockTimes.length : piece === "words" ? blockWords.length + 1 : 1;
  return Array.from({ length }, (_, number) => number);
}

async function read({ db, records }: Catalog, segment: Segment, piece: Piece, number: number): Promise<object> {
  const stored = await intact(db, () => records.get(piece, blockKey(segment.id, number)).then(deserialize<object>));
  return piece === "columns" ? blockOf(segment, number, stored as Columns) : stored;
}

export function load<Name extends Piece>(
  catalog: Catalog,
  segment: Segment,
  piece: Name,
  number = 0,
): Soon<Content<Name>> {
  const { cache } = catalog;
  const slot = ((segment.slots[piece] as Slot<object>[])[number] ??= slotOf());
  return (cache.peek(slot) ?? cache.load(slot, () => read(catalog, segment, piece, number))) as Soon<Content<Name>>;
}

export const loadAll = <Name extends Piece>(catalog: Catalog, segment: Segment, piece: Name): Soon<Content<Name>[]> =>
  all(blockNumbers(segment, piece).map((number) => load(catalog, segment, piece, number)));

export async function loadSegment(catalog: Catalog, segment: Segment): Promise<Loaded> {
  const parts = {} as Loaded["parts"];
  for (const part of PARTS) parts[part] = await loadAll(catalog, segment, part);
  return { segment, blocks: await loadAll(catalog, segment, "columns"), parts };
}
