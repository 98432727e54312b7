/** From an applesauce event store into the provider. */
import { DeleteManager, type IEventStoreStreams } from "applesauce-core/event-store";
import { isFromCache } from "applesauce-core/helpers/event";
import { getSeenRelays } from "applesauce-core/helpers/relays";
import type { NostrEvent } from "../../shared/api.ts";
import { createCache } from "../cache/cache.ts";
import type { CacheOptions } from "../cache/options.ts";
import { unixNow } from "../events.ts";
import type { NipDB } from "../nip-db.ts";
import { persistedStoresOf } from "./persisted-stores.ts";

type Add = (event: NostrEvent, fromRelay?: string) => unknown;

const JUST_MADE_SECONDS = 600;

/** Whether an event with no relay on it is the app's own, which applesauce does not say. */
export const looksUnpublished = ({ created_at }: NostrEvent, now: number): boolean =>
  now - created_at < JUST_MADE_SECONDS;

const relaysOf = (event: NostrEvent): string[] => [...(getSeenRelays(event) ?? [])];

/**
 * Tells of each relay that shows an event which the store holds already, and returns the way to stop. `update$` cannot:
 * it fires alike for a copy from the cache, and puts the relays of an older version on the newer.
 */
function watchDuplicates(store: { add: Add }, listener: (event: NostrEvent, relays: string[]) => void): () => void {
  const { add } = store;
  let watching = true;
  const watched: Add = (event, fromRelay) => {
    const marked = isFromCache(event) ? [] : relaysOf(event);
    const result = add.call(store, event, fromRelay);
    function tell(held: unknown): void {
      if (!watching || (held as NostrEvent | null)?.id !== event.id) return;
      const relays = fromRelay ? [fromRelay] : held === event ? [] : marked;
      if (relays.length > 0) listener(held as NostrEvent, relays);
    }
    if (result instanceof Promise) result.then(tell, () => {});
    else tell(result);
    return result;
  };
  store.add = watched;
  return () => {
    watching = false;
    if (store.add === watched) store.add = add;
  };
}

/**
 * Stores what enters an applesauce event store from now on, and returns the way to stop. Each event goes at once, so
 * that closing the page loses none: the provider groups them.
 */
export function persistEvents(
  eventStore: Pick<IEventStoreStreams, "insert$"> & { add?: Add },
  options?: NipDB | CacheOptions,
): () => void {
  const cache = createCache(options);
  const stores = persistedStoresOf(cache.db);
  const sink = (event: NostrEvent): void => void eventStore.add?.(event);
  stores.sinks.add(sink);
  const inserts = eventStore.insert$.subscribe((event) => {
    if (isFromCache(event)) return;
    const relays = relaysOf(event);
    const isOwn = relays.length === 0 && looksUnpublished(event, unixNow()) && !stores.wasAsked(event.id);
    void (isOwn ? cache.keepUnpublished(event) : cache.keep(event, relays));
    stores.release(event);
  });
  const unwatch =
    eventStore.add && watchDuplicates(eventStore as { add: Add }, (event, relays) => void cache.keep(event, relays));
  return () => {
    stores.sinks.delete(sink);
    inserts.unsubscribe();
    unwatch?.();
  };
}

/**
 * A value for the `deleteManager` option of an applesauce event store, which hands deletion requests to it alone.
 * Without it they miss `persistEvents`, and the store goes on serving what they deleted.
 */
export function createDeleteManager(options?: NipDB | CacheOptions): DeleteManager {
  const cache = createCache(options);
  return new (class extends DeleteManager {
    override add(event: NostrEvent): ReturnType<DeleteManager["add"]> {
      // It counts as published at once: the worst that a refused one does is to send other sites to their relays.
      if (!isFromCache(event)) void cache.keep(event, relaysOf(event));
      return super.add(event);
    }
  })();
}
