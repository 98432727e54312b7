/** Matching in the page, which lets queries share a stream and keep to a limit without asking the store again. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isHex32 } from "../../shared/hex.ts";

const isListOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(test);
const isString = (item: unknown): boolean => typeof item === "string";
const isTagKey = (key: string): boolean => key[0] === "#" || key[0] === "&";

function isPlainField([key, value]: [string, unknown]): boolean {
  if (key === "ids" || key === "authors") return isListOf(value, isHex32);
  if (key === "kinds") return isListOf(value, Number.isInteger);
  if (key === "since" || key === "until") return Number.isFinite(value);
  if (key === "limit") return Number.isInteger(value) && (value as number) >= 0;
  return isTagKey(key) && isListOf(value, isString);
}

/** Whether the filter is valid and the page can apply it. Only the store can judge `search` and `seenOn`. */
export const isPlain = (filter: unknown): filter is Filter =>
  typeof filter === "object" && filter !== null && !Array.isArray(filter) && Object.entries(filter).every(isPlainField);

/** The event's values under a filter's key: `ids`, `authors`, `#name` or `&name`. */
export function valuesAt(event: NostrEvent, key: string): string[] {
  if (key === "ids") return [event.id];
  if (key === "authors") return [event.pubkey];
  return event.tags.filter((tag) => tag[0] === key.slice(1) && tag.length > 1).map((tag) => tag[1]!);
}

/** A test of every condition of a plain filter but `limit`. */
export function matcherOf(filter: Filter): (event: NostrEvent) => boolean {
  const { kinds, since = -Infinity, until = Infinity, limit: _, ...lists } = filter;
  const conditions = Object.entries(lists as Record<string, string[]>).flatMap(([key, values]) =>
    key[0] === "&" && values.length > 0
      ? values.map((value) => ({ key, values: new Set([value]) }))
      : [{ key, values: new Set(values) }],
  );
  return (event) =>
    event.created_at >= since &&
    event.created_at <= until &&
    (!kinds || kinds.includes(event.kind)) &&
    conditions.every(({ key, values }) => valuesAt(event, key).some((value) => values.has(value)));
}
