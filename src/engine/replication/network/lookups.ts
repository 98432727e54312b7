/** Filters that only name events, by id or by address. Many of them fit in one request. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { address, addressOf } from "../../protocol/event.ts";
import { mostMatches } from "../../relays/messages/filters.ts";

/** A filter that names more is worth a request of its own. */
const MOST_NAMES = 1000;
const GROUP_NAMES = 250;

/** The ids or addresses that a filter asks for, or undefined if it is no plain lookup. */
export function namesOf(filter: Filter): string[] | undefined {
  const { ids, kinds = [], authors = [], "#d": identifiers, limit: _limit, ...others } = filter;
  if (Object.keys(others).length > 0 || mostMatches(filter) > MOST_NAMES) return undefined;
  if (ids) return ids;
  if (identifiers && kinds.some((kind) => kind < 30000)) return undefined;
  return kinds.flatMap((kind) => authors.flatMap((key) => (identifiers ?? [""]).map((d) => address(kind, key, d)!)));
}

const isId = (name: string): boolean => !name.includes(":");

export const isNamed = (names: Set<string>, event: NostrEvent): boolean =>
  names.has(event.id) || names.has(addressOf(event) ?? "");

function filterOf(names: string[]): Filter {
  if (isId(names[0]!)) return { ids: names };
  const parts = names.map((name) => name.split(":"));
  const kind = Number(parts[0]![0]);
  const authors = [...new Set(parts.map((part) => part[1]!))];
  const identifiers = [...new Set(parts.map((part) => part.slice(2).join(":")))];
  // An event with no `d` tag has the empty identifier, and no `#d` condition finds it.
  return identifiers.includes("") ? { kinds: [kind], authors } : { kinds: [kind], authors, "#d": identifiers };
}

/** Groups of names, each with one filter that matches them all, and perhaps other events too. */
export function mergeLookups(names: string[]): { names: string[]; filter: Filter }[] {
  const groups = new Map<string, string[][]>();
  for (const name of names) {
    const sort = isId(name) ? "id" : `${parseInt(name)} ${name.endsWith(":")}`;
    const lists = groups.get(sort) ?? [[]];
    groups.set(sort, lists);
    if (lists.at(-1)!.length === GROUP_NAMES) lists.push([]);
    lists.at(-1)!.push(name);
  }
  return [...groups.values()].flat().map((group) => ({ names: group, filter: filterOf(group) }));
}
