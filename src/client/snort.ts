import type { CacheRelay, OkResponse, ReqFilter, SystemInterface, TaggedNostrEvent } from "@snort/system";
import type { Filter, NostrEvent } from "../shared/api.ts";
import { createCache } from "./cache/cache.ts";
import type { CacheOptions } from "./cache/options.ts";
import { pinTo, queryStore, without, type Entry } from "./cache/reads.ts";
import type { AnyProvider, NipDB } from "./nip-db.ts";
import { STORE_URL } from "./socket.ts";

export type { CacheOptions };

export interface StoreCacheRelay extends CacheRelay {
  /**
   * Hooks into the system to learn which relays accepted the app's events, which Snort does not tell a cache. It also
   * turns off `useSyncModule`, which assumes that everything older than the newest cached match is cached too.
   */
  attach(system: SystemInterface): void;
}

const filterOf = ({ relays, ...filter }: ReqFilter): Filter => pinTo(relays, filter as Filter);

/**
 * Snort marks an event that is about to be published with an empty `relays`, so an unknown source leaves the field out.
 */
const tagged = ({ event, relays }: Entry): TaggedNostrEvent => (relays.length > 0 ? { ...event, relays } : event);

async function remove(db: AnyProvider, filters: Filter[]): Promise<string[]> {
  if (typeof db.remove !== "function") return [];
  const before = await queryStore(db, filters);
  await db.remove(filters);
  // Protected events are not removed, so the store is queried again to see which ones were.
  const left = new Set((await queryStore(db, filters)).map(({ id }) => id));
  return before.map(({ id }) => id).filter((id) => !left.has(id));
}

/**
 * Creates a value for the `cachingRelay` option of Snort's `NostrSystem`. It has no `syncState`, because the store
 * evicts events and so cannot promise that a time range stays complete.
 */
export function createCacheRelay(options?: NipDB | CacheOptions): StoreCacheRelay {
  const cache = createCache(options);
  let attached: SystemInterface | undefined;
  /**
   * The app's own event, while Snort is passing it to the cache. Its `relays` are not sources: they are either the
   * relays that it has yet to reach, or those of its previous version.
   */
  let sending: { id: string; to: string[] } | undefined;

  function keep(event: TaggedNostrEvent): Promise<boolean> {
    if (event.id === sending?.id) return cache.keepUnpublished(event, sending.to);
    return event.relays?.length === 0 ? cache.keepUnpublished(event) : cache.keep(event, event.relays);
  }

  function asOwn<T>({ id }: NostrEvent, to: string[], send: () => T): T {
    sending = { id, to };
    try {
      return send();
    } finally {
      sending = undefined;
    }
  }

  function confirm(event: NostrEvent, { ok, relay }: OkResponse): void {
    if (ok) void cache.keep(event, [relay]);
  }

  return {
    event: async (event) => ({ ok: await keep(event), id: event.id, relay: STORE_URL, event }),
    async query([, id, ...filters]) {
      const late = (entries: Entry[]): void => attached?.GetQuery(id)?.feed.add(entries.map(tagged));
      return (await cache.read(filters.map(filterOf), { late })).map(tagged);
    },
    async delete([, , ...given]) {
      const filters = given.map((filter) => without("relays", filter));
      let refusal: Error | undefined;
      const removal = (db: AnyProvider): Promise<string[]> =>
        remove(db, filters).catch((error: Error) => ((refusal = error), []));
      const ids = await cache.attempt(removal, [], { final: true });
      if (refusal) throw refusal;
      return ids;
    },
    attach(system) {
      if (attached === system) return;
      attached = system;
      system.config.disableSyncModule = true;
      const [broadcast, writeOnce] = [system.BroadcastEvent.bind(system), system.WriteOnceToRelay.bind(system)];
      system.BroadcastEvent = async (event, callback) => {
        const heard = new Set<OkResponse>();
        const hear = (response: OkResponse): void => {
          heard.add(response);
          confirm(event, response);
          callback?.(response);
        };
        const responses = await asOwn(event, [], () => broadcast(event, hear));
        // Snort does not call the callback for the relays of the users that the event mentions.
        for (const response of responses) if (!heard.has(response)) confirm(event, response);
        return responses;
      };
      system.WriteOnceToRelay = async (relay, event) => {
        const response = await asOwn(event, [relay], () => writeOnce(relay, event));
        confirm(event, response);
        return response;
      };
    },
  };
}
