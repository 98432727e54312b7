import { markFromCache, verifiedSymbol } from "applesauce-core/helpers/event";
import { addSeenRelay, mergeRelaySets } from "applesauce-core/helpers/relays";
import type { Filter, NostrEvent } from "../shared/api.ts";
import { answerLoaders, type LoaderAnswer } from "./applesauce/loader-answer.ts";
import { persistedStoresOf } from "./applesauce/persisted-stores.ts";
import { createCache } from "./cache/cache.ts";
import { optionsOf, type CacheOptions } from "./cache/options.ts";
import type { Entry } from "./cache/reads.ts";
import { FOLLOW_LIST, isReplaceable } from "./events.ts";
import { featuresOf, type NipDB } from "./nip-db.ts";

export { createDeleteManager, persistEvents } from "./applesauce/persist.ts";
export type { CacheOptions };

export interface CacheRequestOptions extends CacheOptions {
  /**
   * Whether the app may publish a new version that is based on this event. An applesauce action uses the first version
   * that it sees, so a stale copy of such an event is held back until the relays answer. By default this is true for
   * follow lists.
   */
  mayEdit?: (event: NostrEvent) => boolean;
}

const ADDRESS_KEYS = new Set(["kinds", "authors", "#d"]);

const asksForAddresses = (filter: Filter): boolean =>
  Boolean(filter.authors && filter.kinds?.every(isReplaceable)) &&
  Object.keys(filter).every((key) => ADDRESS_KEYS.has(key));

/**
 * Whether the provider verifies signatures. Larder 1.0.0 does, but has no `verified` feature, so it is recognised by
 * its other features. The `window.nostrdb.js` polyfill accepts forged events.
 */
const verifies = (features: ReadonlySet<string>): boolean =>
  features.has("verified") || ["changes", "lookup", "addMany", "broadcast", "sync"].every((name) => features.has(name));

/** Creates a function to pass as the `cacheRequest` or `cache` option of applesauce's loaders. */
export function createCacheRequest(
  options?: NipDB | CacheRequestOptions,
): (filters: Filter[]) => Promise<NostrEvent[]> {
  const cache = createCache(options);
  const { mayEdit = ({ kind }: NostrEvent) => kind === FOLLOW_LIST } = optionsOf(options);
  const stores = persistedStoresOf(cache.db);
  /** Normalised relay URLs are cached, because parsing them costs more than the rest of a result. */
  const relayNames = new Map<string, string[]>();
  const namesOf = (url: string): string[] => relayNames.get(url) ?? relayNames.set(url, mergeRelaySets(url)).get(url)!;

  async function mark(entries: Entry[]): Promise<Entry[]> {
    const verified = entries.length > 0 && verifies(await featuresOf(cache.db!));
    for (const { event, relays } of entries) {
      markFromCache(event);
      if (verified) Reflect.set(event, verifiedSymbol, true);
      for (const url of relays.flatMap(namesOf)) addSeenRelay(event, url);
    }
    return entries;
  }

  function sort(entries: Entry[]): LoaderAnswer {
    const answer: LoaderAnswer = { shown: [], provisional: [] };
    for (const { event, stale } of entries) {
      const isEditable = isReplaceable(event.kind) && mayEdit(event);
      if (stale && isEditable) {
        stores.withhold(event);
        continue;
      }
      answer.shown.push(event);
      // Even a fresh list may have been changed on another device, so the loader still asks the relays for an editable
      // one.
      if (stale || isEditable) answer.provisional.push(event);
    }
    return answer;
  }

  return (filters) => {
    if (Array.isArray(filters)) stores.recordRequested(filters.flatMap((filter) => filter?.ids ?? []));
    const byAddress = Array.isArray(filters) && filters.every(asksForAddresses);
    // The loader has moved on without these events. They go straight to the event stores, in case no relay has a
    // version.
    const late = async (entries: Entry[]): Promise<void> => sort(await mark(entries)).shown.forEach(stores.deliver);
    const entries = cache.read(filters, { late }).then(mark);
    const events = entries.then((found) => found.map(({ event }) => event));
    return byAddress ? answerLoaders(events, () => entries.then(sort)) : events;
  };
}
