/** Splits and merges filters so that they fit the limits of relays. */
import type { Filter } from "../../../shared/api.ts";
import { address } from "../../protocol/event.ts";
import type { RelayInfo } from "../status/info.ts";
import type { ListName } from "./reasons.ts";

type List = (string | number)[];

/** A filter with several long lists splits into the product of their parts. */
const MOST_PARTS = 2000;
const FRAME_BYTES = 65_536;
/** What a frame holds besides its filters. */
const ENVELOPE_BYTES = 200;

/** nostream and nostr-tools keep times as 32-bit numbers. */
export const LAST_SECOND = 2 ** 31 - 1;

const encoder = new TextEncoder();
export const bytesOf = (value: unknown): number => encoder.encode(JSON.stringify(value)).length;

/** The room for filters in one request. */
export const filterBytes = ({ frameBytes = FRAME_BYTES }: RelayInfo): number =>
  Math.min(frameBytes, FRAME_BYTES) - ENVELOPE_BYTES;

/** The longest lists that the strictest common relay takes, which is khatru on an SQL store. */
export const LIST_VALUES: Record<ListName, number> = { ids: 500, authors: 500, kinds: 10, tags: 100 };

/** Direct messages, which relays show only to their sender and recipient. */
export const MESSAGE_KINDS = [4, 44, 1059];
/**
 * Kinds that relays may hide from a client that has not logged in. They demand a log-in only if a filter has no other
 * kind.
 */
export const RESTRICTED_KINDS = [...MESSAGE_KINDS, 78, 30078];

const listName = (field: string): ListName => (field[0] === "#" ? "tags" : (field as ListName));

const mostValues = (list: ListName, info: RelayInfo): number => info.listValues?.[list] ?? LIST_VALUES[list];

/** The lists of which an event needs to match any one value. */
export function listsOf(filter: Filter): [field: string, values: List][] {
  return Object.entries(filter).filter(([field, value]) => Array.isArray(value) && field[0] !== "&");
}

export const withoutTags = (filter: Filter): Filter =>
  Object.fromEntries(Object.entries(filter).filter(([field]) => field[0] !== "#"));

/** Relays read an empty list as no condition, so such a filter is never sent. */
export function matchesNothing(filter: Filter): boolean {
  const { since = 0, until = Infinity } = filter;
  return until < Math.max(since, 0) || Object.values(filter).some((value) => Array.isArray(value) && !value.length);
}

/** Relays refuse a negative time, and some refuse 0. */
export const onWire = ({ since, ...rest }: Filter): Filter =>
  since !== undefined && since > 0 ? { ...rest, since } : rest;

/**
 * Rewrites a site's filter into one that relays understand, and that has at least the same matches. `seenOn` is
 * Larder's own. Few relays know `&t` (NIP-91) and some refuse it, so only its first value is requested.
 */
export function forRelays({ seenOn: _seenOn, ...filter }: Filter): Filter {
  const fields = Object.entries(filter);
  const loosened = fields.flatMap(([field, values]) =>
    field[0] === "&" ? [[`#${field.slice(1)}`, (values as string[]).slice(0, 1)]] : [],
  );
  return Object.fromEntries([...loosened, ...fields.filter(([field]) => field[0] !== "&")]) as Filter;
}

export const valuesIn = (filter: Filter, list: ListName): number =>
  listsOf(filter).reduce((sum, [field, values]) => sum + (listName(field) === list ? values.length : 0), 0);

/** One filter for each restricted kind, and then one for the others. Undefined if the filter has no such mixture. */
function byRestriction(filter: Filter): Filter[] | undefined {
  const { kinds = [] } = filter;
  const restricted = kinds.filter((kind) => RESTRICTED_KINDS.includes(kind));
  if (restricted.length === 0 || kinds.length === 1) return undefined;
  const lists = [...restricted.map((kind) => [kind]), kinds.filter((kind) => !restricted.includes(kind))];
  return lists.filter((list) => list.length > 0).map((list) => ({ ...filter, kinds: list }));
}

export function fits(filter: Filter, info: RelayInfo): boolean {
  const isShort = (list: ListName): boolean => valuesIn(filter, list) <= mostValues(list, info);
  return (
    listsOf(filter).every(([field]) => isShort(listName(field))) &&
    !byRestriction(filter) &&
    bytesOf(filter) <= filterBytes(info)
  );
}

/** Splits the filter into two that together have the same matches. Undefined if none of its lists has two values. */
export function halve(filter: Filter, info: RelayInfo): Filter[] | undefined {
  const fullness = (field: string): number => valuesIn(filter, listName(field)) / mostValues(listName(field), info);
  const lists = listsOf(filter).filter(([, values]) => values.length > 1);
  lists.sort(([a, inA], [b, inB]) => fullness(b) - fullness(a) || inB.length - inA.length);
  const [field, values] = lists[0] ?? [];
  if (!field || !values) return undefined;
  // A cut at a multiple of the limit fills each request.
  const step = values.length > mostValues(listName(field), info) ? mostValues(listName(field), info) : 1;
  const middle = step * Math.ceil(Math.ceil(values.length / step) / 2);
  return [values.slice(0, middle), values.slice(middle)].map((half) => ({ ...filter, [field]: half }));
}

/** Splits the filter into parts that fit the relay's limits. Undefined if that is impossible. */
export function split(filter: Filter, info: RelayInfo): Filter[] | undefined {
  const parts: Filter[] = [];
  for (const waiting = [filter]; waiting.length > 0;) {
    const next = waiting.shift()!;
    if (fits(next, info)) parts.push(next);
    else {
      const smaller = byRestriction(next) ?? halve(next, info);
      if (!smaller || parts.length + waiting.length >= MOST_PARTS) return undefined;
      waiting.unshift(...smaller);
    }
  }
  return parts;
}

/** The most events that can match, on a relay that keeps one version an address. */
export function mostMatches({ ids, authors, kinds, "#d": identifiers }: Filter): number {
  if (ids) return ids.length;
  const each = (kind: number): number => {
    if (address(kind, "", "") === undefined) return Infinity;
    return kind < 30000 ? 1 : (identifiers?.length ?? Infinity);
  };
  return authors && kinds ? authors.length * kinds.reduce((sum, kind) => sum + each(kind), 0) : Infinity;
}

/** Merges the filters into a few that match every new event that they do, and perhaps others. */
function widen(filters: Filter[], info: RelayInfo): Filter[] {
  const shapes = new Map<string, Filter[]>();
  for (const { since: _since, until: _until, limit: _limit, ...timeless } of filters) {
    for (const filter of split(timeless, info) ?? []) {
      const lists = listsOf(filter).filter(([field]) => field !== "kinds");
      const shape = JSON.stringify(
        Object.entries({ ...filter, ...Object.fromEntries(lists.map(([field]) => [field, true])) }).sort(([a], [b]) =>
          a < b ? -1 : 1,
        ),
      );
      const merged = shapes.get(shape) ?? [];
      const last = merged.at(-1) as Record<string, List> | undefined;
      const unions = lists.map(([field, values]) => [field, [...new Set([...(last?.[field] ?? []), ...values])]]);
      const union: Filter = { ...filter, ...Object.fromEntries(unions) };
      if (last && fits(union, info)) merged[merged.length - 1] = union;
      else merged.push(filter);
      shapes.set(shape, merged);
    }
  }
  return [...shapes.values()].flat();
}

/**
 * Packs the filters into at most `room` subscriptions for new events, or returns undefined if they do not fit. Each
 * filter gets `limit: 1`, because some relays read 0 as no limit and others send no EOSE for it.
 */
export function packLive(filters: Filter[], info: RelayInfo, room: number): Filter[][] | undefined {
  if (filters.some((filter) => !split(filter, info))) return undefined;
  const wide = widen(filters, info).map((filter) => ({ ...filter, limit: 1 }));
  // Every relay takes ten filters in a request. More are sent only when there is no other way.
  const most = info.filters ?? Math.max(10, Math.ceil(wide.length / room));
  const groups: Filter[][] = [];
  for (const filter of wide) {
    const last = groups.at(-1);
    if (last && last.length < most && bytesOf([...last, filter]) <= filterBytes(info)) last.push(filter);
    else groups.push([filter]);
  }
  return groups.length <= room ? groups : undefined;
}
