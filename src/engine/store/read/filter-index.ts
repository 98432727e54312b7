/** Live filters, each listed under its most selective condition, so that an event meets only a few of them. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { tagConditions } from "../../protocol/filter.ts";
import { parseSearch } from "../../protocol/search.ts";
import { tagTerm, tagTerms } from "../index/terms.ts";

export interface FilterIndex<T> {
  add(filter: Filter, item: T): Teardown;
  /** Lists that hold at least the items whose filters match the event. */
  candidates(event: NostrEvent, words: () => Map<string, number>): Set<Set<T>>;
}

/** Keys of different sorts may coincide, which only costs a test. */
type Key = string | number;

const EVERYTHING = "";
/** A longer list costs more to enter and to take out than to test. */
const MOST_KEYS = 1000;

const few = <T>(keys: T[] | undefined): T[] | undefined => (keys && keys.length <= MOST_KEYS ? keys : undefined);

export function createFilterIndex<T>(): FilterIndex<T> {
  const lists = new Map<Key, Set<T>>();
  /** The lengths of the searched words that any filter has had. An event's words are looked up by such starts. */
  const wordLengths = new Set<number>();

  function wordKeys(text: string | undefined): string[] | undefined {
    const word = parseSearch(text)?.toSorted((a, b) => b.text.length - a.text.length)[0];
    const keys = word && [word, ...word.others].map(({ text }) => text);
    for (const key of keys ?? []) wordLengths.add(key.length);
    return keys;
  }

  /** Every event that matches has one of these keys. */
  function keysOf(filter: Filter): Key[] {
    const [tag] = tagConditions(filter);
    const tagKeys = few(tag?.values)?.map((value) => tagTerm(tag!.name, value));
    return (
      few(filter.ids) ?? tagKeys ?? wordKeys(filter.search) ?? few(filter.authors) ?? few(filter.kinds) ?? [EVERYTHING]
    );
  }

  return {
    add(filter, item) {
      const keys = keysOf(filter);
      for (const key of keys) lists.set(key, (lists.get(key) ?? new Set<T>()).add(item));
      return () => {
        for (const key of keys) if (lists.get(key)?.delete(item) && lists.get(key)!.size === 0) lists.delete(key);
      };
    },
    candidates(event, words) {
      const found = new Set<Set<T>>();
      const look = (key: Key): unknown => lists.has(key) && found.add(lists.get(key)!);
      for (const key of [event.id, event.pubkey, event.kind, EVERYTHING, ...tagTerms(event)]) look(key);
      for (const word of wordLengths.size > 0 ? words().keys() : []) {
        for (const length of wordLengths) if (length <= word.length) look(word.slice(0, length));
      }
      return found;
    },
  };
}
