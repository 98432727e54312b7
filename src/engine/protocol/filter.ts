import type { Filter } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { LIMITS } from "../../shared/limits.ts";
import { sourceUrl } from "./sources.ts";

const SEARCH_CHARS = 4096;
const SEEN_ON_RELAYS = 100;

declare const parsed: unique symbol;

/**
 * A validated filter. It has only known keys, its lists have no duplicates, and `ids` and `authors` hold lower-case
 * hex.
 */
export type ParsedFilter = Filter & { readonly [parsed]: true };

export interface TagCondition {
  name: string;
  /** The event must have at least one of these values. */
  values: string[];
}

function invalid(field: string, expected: string): never {
  throw new LarderError("InvalidFilter", `The filter's "${field.slice(0, 100)}" must be ${expected}.`);
}

function list<T>(field: string, value: unknown, isItem: (item: unknown) => item is T, expected: string): T[] {
  if (!Array.isArray(value)) invalid(field, expected);
  if (value.length > LIMITS.listValues) {
    throw new LarderError("LimitExceeded", `"${field.slice(0, 100)}" has over 20,000 values. Split the call.`);
  }
  return value.every(isItem) ? value : invalid(field, expected);
}

const isString = (item: unknown): item is string => typeof item === "string";
const isInteger = (item: unknown): item is number => Number.isInteger(item);
const unique = <T>(items: T[]): T[] => (items.length > 1 ? [...new Set(items)] : items);

/** Checks the length of text to search for. */
export function searchText(text: string): string {
  if (text.length <= SEARCH_CHARS) return text;
  throw new LarderError("LimitExceeded", "A search takes 4,096 characters at most. Shorten it.");
}

function parseField(field: string, value: unknown): unknown {
  switch (field) {
    case "ids":
    case "authors":
      return unique(
        list(field, value, isString, "a list of hex strings")
          .map((key) => key.toLowerCase())
          .filter(isHex32),
      );
    case "kinds":
      return unique(list(field, value, isInteger, "a list of whole numbers"));
    case "since":
    case "until":
      if (typeof value !== "number" || !Number.isFinite(value)) invalid(field, "a number of seconds");
      return field === "since" ? Math.ceil(value) : Math.floor(value);
    case "limit":
      return isInteger(value) && value >= 0 ? value : invalid(field, "a whole number, 0 or more");
    case "search":
      return isString(value) ? searchText(value) : invalid(field, "a string");
    case "seenOn": {
      const urls = list(field, value, isString, "a list of relay addresses");
      if (urls.length > SEEN_ON_RELAYS) throw new LarderError("LimitExceeded", `"seenOn" takes 100 relays at most.`);
      return unique(urls.flatMap((url) => sourceUrl(url) ?? []));
    }
    default:
      return /^[#&]/.test(field) ? unique(list(field, value, isString, "a list of strings")) : undefined;
  }
}

export function parseFilter(input: unknown): ParsedFilter {
  if (typeof input !== "object" || input === null || Array.isArray(input)) {
    throw new LarderError("InvalidFilter", "A filter must be an object, such as { kinds: [1] }.");
  }
  const filter: Record<string, unknown> = {};
  for (const [field, given] of Object.entries(input)) {
    const value = given === undefined ? undefined : parseField(field, given);
    if (value !== undefined) filter[field] = value;
  }
  return filter as unknown as ParsedFilter;
}

/** Takes one filter or a list of them. */
export function parseFilters(input: unknown): ParsedFilter[] {
  const filters: unknown[] = Array.isArray(input) ? input : [input];
  if (filters.length > LIMITS.filters) {
    throw new LarderError("LimitExceeded", "A call takes 200 filters at most. Split it.");
  }
  return filters.map(parseFilter);
}

/** Lists the filter's tag conditions, all of which must hold. `&t` gives one condition for each of its values. */
export function tagConditions(filter: Filter): TagCondition[] {
  const conditions: TagCondition[] = [];
  for (const [field, value] of Object.entries(filter)) {
    if ((field[0] !== "#" && field[0] !== "&") || value === undefined) continue;
    const name = field.slice(1);
    const values = value as string[];
    if (field[0] === "#" || values.length === 0) conditions.push({ name, values });
    else for (const one of values) conditions.push({ name, values: [one] });
  }
  return conditions;
}
