/** Reads the blocks of a segment through the cache, as queries need them. */
import { slotOf, type Slot } from "../cache.ts";
import { intact } from "../damage.ts";
import { blockKey } from "../schema.ts";
import type { Catalog } from "./catalog.ts";
import type { Postings } from "./postings.ts";
import { blockOf, INDEXES, type Block, type Columns, type IndexName, type BlockType, type Segment } from "./segment.ts";
import { deserialize } from "./serialization.ts";

/** A value that comes without a promise if it is in memory, since a query looks at hundreds of them. */
export type MaybePromise<T> = T | Promise<T>;

type Content<Name extends BlockType> = Name extends "columns" ? Block : Postings;

/** A segment's whole index. */
export interface Loaded {
  segment: Segment;
  blocks: Block[];
  parts: Record<IndexName, Postings[]>;
}

export const all = <T>(values: MaybePromise<T>[]): MaybePromise<T[]> =>
  values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);

/** The numbers of a type's blocks. */
export function blockNumbers({ blockTimes, blockWords }: Segment, type: BlockType): number[] {
  const length = type === "columns" ? blockTimes.length : type === "words" ? blockWords.length + 1 : 1;
  return Array.from({ length }, (_, number) => number);
}

async function read({ db, records }: Catalog, segment: Segment, type: BlockType, number: number): Promise<object> {
  const stored = await intact(db, () => records.get(type, blockKey(segment.id, number)).then(deserialize<object>));
  return type === "columns" ? blockOf(segment, number, stored as Columns) : stored;
}

export function load<Name extends BlockType>(
  catalog: Catalog,
  segment: Segment,
  type: Name,
  number = 0,
): MaybePromise<Content<Name>> {
  const { cache } = catalog;
  const slot = ((segment.slots[type] as Slot<object>[])[number] ??= slotOf());
  return (cache.peek(slot) ?? cache.load(slot, () => read(catalog, segment, type, number))) as MaybePromise<
    Content<Name>
  >;
}

export const loadAll = <Name extends BlockType>(
  catalog: Catalog,
  segment: Segment,
  type: Name,
): MaybePromise<Content<Name>[]> =>
  all(blockNumbers(segment, type).map((number) => load(catalog, segment, type, number)));

export async function loadSegment(catalog: Catalog, segment: Segment): Promise<Loaded> {
  const parts = {} as Loaded["parts"];
  for (const part of INDEXES) parts[part] = await loadAll(catalog, segment, part);
  return { segment, blocks: await loadAll(catalog, segment, "columns"), parts };
}
