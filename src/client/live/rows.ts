/**
 * Row filters are the ones that each row of a list uses: they name a few ids, authors or tag values, such as one
 * author's profile. Many of them merge into a few filters, and the page then sorts the results back out to the rows.
 */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isHex32 } from "../../shared/hex.ts";

/** A filter as a record, to read its lists by name. */
export type Lists = Record<string, string[]>;

const isMergeable = ([key, value]: [string, unknown]): boolean =>
  /^(since|until|limit)$/.test(key)
    ? Number.isInteger(value) && (value as number) >= 0
    : /^(ids$|authors$|kinds$|#)/.test(key) &&
      Array.isArray(value) &&
      value.every(key === "kinds" ? Number.isInteger : key[0] === "#" ? (item) => typeof item === "string" : isHex32);

/**
 * The field that tells one row's filter from the next, or undefined if this is not a row filter. A filter with a search
 * or a mistake in it is never one: only the store can judge it, and its error must not reach other rows.
 */
export function rowKeyOf(filter: Filter, mostValues = 200): string | undefined {
  const tags = Object.keys({ ...filter }).filter((key) => /^#(?!d$)/.test(key));
  return ["ids", ...tags, "authors", "#d"].find(
    (key) => ((filter as Lists)?.[key]?.length as number) <= mostValues && Object.entries(filter).every(isMergeable),
  );
}

/** Equal for filters that differ only in their row key. A limit applies to one row alone, so such filters differ. */
export const shapeOf = (filter: Filter, key: string | undefined): string =>
  JSON.stringify(key && filter.limit === undefined ? { ...filter, [key]: 0 } : filter);

/** Whether the event meets every condition of a row filter. */
export function matchesRow(filter: Filter, event: NostrEvent): boolean {
  const { since = 0, until = Infinity, limit: _, ...lists } = filter;
  const isInList = ([key, list]: [string, unknown[]]): boolean =>
    key[0] === "#"
      ? event.tags.some(([name, value]) => `#${name}` === key && list.includes(value))
      : list.includes(key === "ids" ? event.id : key === "kinds" ? event.kind : event.pubkey);
  return event.created_at >= since && event.created_at <= until && Object.entries(lists as Lists).every(isInList);
}
