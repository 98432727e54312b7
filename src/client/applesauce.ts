import { DeleteManager, type IEventStoreStreams } from "applesauce-core/event-store";
import { isFromCache } from "applesauce-core/helpers/event";
import type { Filter, NostrDB, NostrEvent } from "../shared/api.ts";
import { cacheOf } from "./cache/cache.ts";
import { findNostrDB } from "./discovery.ts";

/** A value for the `cacheRequest` or `cache` option of applesauce's loaders. */
export function createCacheRequest(
  db: NostrDB | undefined = findNostrDB(),
): (filters: Filter[]) => Promise<NostrEvent[]> {
  return cacheOf(db).query;
}

/**
 * Stores what enters an applesauce event store from now on, and returns the way to stop. Each event goes at once, so
 * that closing the page loses none: the provider groups them.
 */
export function persistEvents(
  eventStore: Pick<IEventStoreStreams, "insert$">,
  db: NostrDB | undefined = findNostrDB(),
): () => void {
  const { keep } = cacheOf(db);
  const subscription = eventStore.insert$.subscribe((event) => {
    if (!isFromCache(event)) void keep(event);
  });
  return () => subscription.unsubscribe();
}

/**
 * A value for the `deleteManager` option of an applesauce event store, which hands deletion requests to it alone.
 * Without it they miss `persistEvents`, and the store goes on serving what they deleted.
 */
export function createDeleteManager(db: NostrDB | undefined = findNostrDB()): DeleteManager {
  const { keep } = cacheOf(db);
  return new (class extends DeleteManager {
    override add(event: NostrEvent): ReturnType<DeleteManager["add"]> {
      if (!isFromCache(event)) void keep(event);
      return super.add(event);
    }
  })();
}
