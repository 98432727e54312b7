import type { NDKCacheAdapter } from "@nostr-dev-kit/ndk";
import { createCache } from "./cache/cache.ts";
import type { CacheOptions } from "./cache/options.ts";
import { createProfileCalls } from "./ndk/profiles.ts";
import { answer } from "./ndk/query.ts";
import { createRefresher } from "./ndk/refresh.ts";
import { createUnpublished } from "./ndk/unpublished.ts";
import { featuresOf, type NipDB } from "./nip-db.ts";

export type { CacheOptions };

/**
 * Creates a value for NDK's `cacheAdapter` option.
 *
 * It does not cache decrypted events, because other sites can read the store. It has no `deleteEventIds`, because NDK
 * calls that before any relay has accepted the deletion. The deletion request itself is stored instead.
 */
export function createCacheAdapter(options?: NipDB | CacheOptions): NDKCacheAdapter {
  const cache = createCache(options);
  const refresher = createRefresher(cache);
  const { confirm, ...unpublishedCalls } = createUnpublished(cache, () => refresher.ndk);
  return {
    locking: true,
    ready: true,
    initializeAsync: async (ndk) => refresher.attach(ndk),
    query(subscription) {
      refresher.attach(subscription.ndk);
      return answer(cache, refresher, subscription);
    },
    setEvent(event, _filters, relay) {
      refresher.attach(event.ndk);
      return confirm(event, relay);
    },
    async setEventDup(event, relay) {
      // NDK has not verified this copy, and a provider that records no sources may not verify it either.
      if (cache.db && (await featuresOf(cache.db)).has("sources")) await confirm(event, relay);
    },
    ...createProfileCalls(cache, refresher),
    ...unpublishedCalls,
  };
}
