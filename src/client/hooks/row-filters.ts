/** The filters that a list's rows use, each naming a few ids, authors or tags, and how many become a few. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isPlain, valuesAt } from "./filter-match.ts";

const ROW_VALUES = 50;
const ROW_FILTERS = 10;
const MERGED_VALUES = 10_000;

const listAt = (filter: Filter, key: string): string[] | undefined => Reflect.get(filter, key) as string[] | undefined;

/** The key that tells one row's filter from the next row's, or undefined if this is no row's filter. */
function rowKeyOf(filter: Filter): string | undefined {
  const tags = Object.keys(filter).filter((key) => key[0] === "#");
  const isShort = (key: string): boolean => (listAt(filter, key)?.length ?? Infinity) <= ROW_VALUES;
  return ["ids", ...tags.filter((key) => key !== "#d"), "authors", "#d"].find(isShort);
}

export const areRowFilters = (filters: Filter[]): boolean =>
  filters.length > 0 && filters.length <= ROW_FILTERS && filters.every((filter) => isPlain(filter) && rowKeyOf(filter));

export interface FilterUnion {
  /** Takes a row's filters, unless that could make more than `most`. */
  add(filters: Filter[], most: number): boolean;
  filters(): Filter[];
}

/** Filters that differ in their row key alone become one. Those with a limit stay apart, since it is each one's own. */
export function createFilterUnion(): FilterUnion {
  const merged: { filter: Filter; key: string; values: Set<string> }[] = [];
  const byShape = new Map<string, (typeof merged)[number]>();

  const shapeOf = (filter: Filter): string =>
    JSON.stringify(filter.limit === undefined ? { ...filter, [rowKeyOf(filter)!]: null } : filter);
  const hasRoom = (shape: string): boolean => (byShape.get(shape)?.values.size ?? Infinity) < MERGED_VALUES;

  return {
    add(filters, most) {
      const shapes = filters.map(shapeOf);
      if (merged.length + shapes.filter((shape) => !hasRoom(shape)).length > most) return false;
      filters.forEach((filter, i) => {
        if (!hasRoom(shapes[i]!)) {
          merged.push({ filter, key: rowKeyOf(filter)!, values: new Set() });
          byShape.set(shapes[i]!, merged.at(-1)!);
        }
        const { key, values } = byShape.get(shapes[i]!)!;
        for (const value of listAt(filter, key)!) values.add(value);
      });
      return true;
    },
    filters: () => merged.map(({ filter, key, values }) => ({ ...filter, [key]: [...values] })),
  };
}

/** Finds the rows that an event may match, without trying each. */
export function indexRows<Row extends { filters: Filter[] }>(rows: Iterable<Row>): (event: NostrEvent) => Set<Row> {
  const index = new Map<string, Map<string, Row[]>>();
  for (const row of rows) {
    for (const filter of row.filters) {
      const key = rowKeyOf(filter)!;
      const byValue = index.get(key) ?? index.set(key, new Map()).get(key)!;
      for (const value of listAt(filter, key)!) (byValue.get(value) ?? byValue.set(value, []).get(value)!).push(row);
    }
  }
  return (event) =>
    new Set([...index].flatMap(([key, byValue]) => valuesAt(event, key).flatMap((value) => byValue.get(value) ?? [])));
}
