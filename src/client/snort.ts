import type { CacheRelay } from "@snort/system";
import type { Filter, NostrDB } from "../shared/api.ts";
import { cacheOf } from "./cache/cache.ts";
import { findNostrDB } from "./discovery.ts";
import { STORE_URL } from "./socket.ts";

/**
 * A value for the `cachingRelay` of Snort's `NostrSystem`. It has no `syncState`: the store evicts, so it cannot
 * promise that a span of time stays complete.
 */
export function createCacheRelay(db: NostrDB | undefined = findNostrDB()): CacheRelay {
  const cache = cacheOf(db);
  return {
    event: async (event) => ({ ok: await cache.keep(event), id: event.id, relay: STORE_URL, event }),
    query: ([, , ...filters]) => cache.query(filters as Filter[]),
    async delete([, , ...given]) {
      if (typeof db?.remove !== "function") return [];
      const filters = given as Filter[];
      const before = await db.query(filters);
      await db.remove(filters);
      // Protected events stay.
      const left = new Set((await db.query(filters)).map(({ id }) => id));
      return before.map(({ id }) => id).filter((id) => !left.has(id));
    },
  };
}
