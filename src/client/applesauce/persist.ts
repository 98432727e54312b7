/** Saves the events of an applesauce event store in the provider. */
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

/** Guesses whether an event without a relay was just made by the app, since applesauce does not record that. */
export const looksUnpublished = ({ created_at }: NostrEvent, now: number): boolean =>
  now - created_at < JUST_MADE_SECONDS;

const relaysOf = (event: NostrEvent): string[] => [...(getSeenRelays(event) ?? [])];

/**
 * Calls the listener when a relay sends an event that the store already holds, and returns a function that stops this.
 * `update$` will not do: it also fires for a copy from the cache, and it gives a newer version the relays of the older.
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
 * Saves every event that enters an applesauce event store from now on, and returns a function that stops this. Each
 * event is sent at once, so closing the page loses none. The provider batches the writes.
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
    const isOwn = relays.length === 0 && looksUnpublished(event, unixNow()) && !stores.wasRequested(event.id);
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
 * Creates a value for the `deleteManager` option of an applesauce event store. That store gives deletion requests only
 * to its delete manager, so without this one `persistEvents` misses them and the cache keeps serving deleted events.
 */
export function createDeleteManager(options?: NipDB | CacheOptions): DeleteManager {
  const cache = createCache(options);
  return new (class extends DeleteManager {
    override add(event: NostrEvent): ReturnType<DeleteManager["add"]> {
      // The request is stored as published at once. If relays then refuse it, other sites merely fetch the events
      // again.
      if (!isFromCache(event)) void cache.keep(event, relaysOf(event));
      return super.add(event);
    }
  })();
}
