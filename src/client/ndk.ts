import { NDKEvent, profileFromEvent, type NDKCacheAdapter } from "@nostr-dev-kit/ndk";
import type { Filter, NostrDB, NostrEvent } from "../shared/api.ts";
import { cacheOf } from "./cache/cache.ts";
import { findNostrDB } from "./discovery.ts";

/** A value for NDK's `cacheAdapter`. It has no place for decrypted events, since other sites read the store. */
export function createCacheAdapter(db: NostrDB | undefined = findNostrDB()): NDKCacheAdapter {
  const cache = cacheOf(db);
  async function keep(event: NDKEvent): Promise<void> {
    await cache.keep(event.rawEvent() as NostrEvent);
  }
  return {
    locking: true,
    ready: true,
    // NDK suggests dropping `limit`, `since` and `until`, which suits a cache of one app's events but not of all.
    query: async ({ ndk, filters }) => (await cache.query(filters as Filter[])).map((raw) => new NDKEvent(ndk, raw)),
    setEvent: keep,
    // NDK's only call for what the app itself publishes, deletions included.
    addUnpublishedEvent: keep,
    async fetchProfile(pubkey) {
      const [event] = await cache.query([{ kinds: [0], authors: [pubkey], limit: 1 }]);
      try {
        return event ? profileFromEvent(new NDKEvent(undefined, event)) : null;
      } catch {
        // Its content is no JSON object.
        return null;
      }
    },
  };
}
