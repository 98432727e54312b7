import type { Filter, NostrEvent } from "../../shared/api.ts";
import { tagConditions } from "./filter.ts";
import { matchesSearch, parseSearch } from "./search.ts";

/** A caller that has already computed the event's search terms can pass them through `words`. */
export type Matcher = (event: NostrEvent, words?: () => Map<string, number>) => boolean;

/** With more conditions than this, an event's tags are put into sets first. */
const FEW_CONDITIONS = 8;

function tagMatcher(filter: Filter): (tags: string[][]) => boolean {
  const conditions = tagConditions(filter).map(({ name, values }) => ({
    name,
    values: new Set<string | undefined>(values),
  }));
  if (conditions.length <= FEW_CONDITIONS) {
    return (tags) => conditions.every(({ name, values }) => tags.some((tag) => tag[0] === name && values.has(tag[1])));
  }
  return (tags) => {
    const byName = new Map<string | undefined, Set<string | undefined>>();
    for (const [name, value] of tags) byName.set(name, (byName.get(name) ?? new Set<string | undefined>()).add(value));
    return conditions.every(({ name, values }) => {
      const had = byName.get(name) ?? new Set();
      const [fewer, more] = had.size < values.size ? [had, values] : [values, had];
      return [...fewer].some((value) => more.has(value));
    });
  };
}

/** Builds a test of every condition except `limit` and `seenOn`, which cannot be decided from the event alone. */
export function matcherWithWords(filter: Filter): Matcher {
  const ids = filter.ids && new Set(filter.ids);
  const authors = filter.authors && new Set(filter.authors);
  const kinds = filter.kinds && new Set(filter.kinds);
  const hasTags = tagMatcher(filter);
  const search = parseSearch(filter.search);
  const { since = -Infinity, until = Infinity } = filter;
  return (event, words) =>
    event.created_at >= since &&
    event.created_at <= until &&
    (!kinds || kinds.has(event.kind)) &&
    (!authors || authors.has(event.pubkey)) &&
    (!ids || ids.has(event.id)) &&
    hasTags(event.tags) &&
    (!search || matchesSearch(search, event, words?.()));
}

/** Like `matcherWithWords`, but the test takes one argument, so it can be passed to `Array.prototype.filter`. */
export function matcher(filter: Filter): (event: NostrEvent) => boolean {
  const matches = matcherWithWords(filter);
  return (event) => matches(event);
}
