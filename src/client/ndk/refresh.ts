/** Asks the app's relays about cached events that NDK would take as final. Their answers come back through `setEvent`. */
import type NDK from "@nostr-dev-kit/ndk";
import { NDKRelaySet, NDKSubscriptionCacheUsage, type NDKEvent, type NDKPool } from "@nostr-dev-kit/ndk";
import type { Filter, NostrEvent } from "../../shared/api.ts";
import type { Cache } from "../cache/cache.ts";
import { createThrottle, filtersForVersionsOf } from "../cache/refresh.ts";

export const RELAY_LIST = 10002;
const GIVE_UP_MS = 10_000;
const FILTERS_A_REQUEST = 10;

/** What the relays send until their EOSE or the time limit. With no pool, NDK chooses the relays. */
function request(ndk: NDK, filters: Filter[], limitMs: number, pool?: NDKPool): Promise<NDKEvent[]> {
  return new Promise((resolve) => {
    const events: NDKEvent[] = [];
    const finish = (): void => {
      clearTimeout(timer);
      subscription.stop();
      resolve(events);
    };
    const subscription = ndk.subscribe(filters, {
      cacheUsage: NDKSubscriptionCacheUsage.ONLY_RELAY,
      closeOnEose: true,
      skipOptimisticPublishEvent: true,
      ...(pool && { pool, relaySet: new NDKRelaySet(new Set(pool.relays.values()), ndk, pool) }),
      onEvent: (event) => events.push(event),
      onEose: finish,
    });
    const timer = setTimeout(finish, limitMs);
  });
}

/** Asks the app's relays and its outbox relays, whatever a cached relay list says of an author's. */
export async function askPools(ndk: NDK, filters: Filter[], limitMs: number): Promise<NDKEvent[]> {
  const pools = [ndk.pool, ndk.outboxPool].filter((pool) => pool && pool.relays.size > 0);
  return (await Promise.all(pools.map((pool) => request(ndk, filters, limitMs, pool)))).flat();
}

/** The outbox model holds on to the relay lists that it has read. This has it read those that were replaced again. */
export async function retrack(cache: Cache, ndk: NDK, stored: NostrEvent[], received: NDKEvent[]): Promise<void> {
  const { outboxTracker } = ndk;
  const storedAt = new Map(stored.filter(({ kind }) => kind === RELAY_LIST).map((e) => [e.pubkey, e.created_at]));
  const newer = received.filter((e) => e.kind === RELAY_LIST && e.created_at! > (storedAt.get(e.pubkey) ?? 0));
  if (!outboxTracker || newer.length === 0) return;
  // NDK does not wait for `setEvent`, so the store could still give the old list.
  const kept = await Promise.all(newer.map((event) => cache.keep(event.rawEvent() as NostrEvent)));
  const authors = [...new Set(newer.map(({ pubkey }) => pubkey))];
  for (const pubkey of authors) outboxTracker.data.delete(pubkey);
  const skipCache = kept.includes(false);
  await outboxTracker.trackUsers(authors, skipCache);
}

export interface Refresher {
  /** NDK tells its cache who it is only when it connects or subscribes. Until then, events wait. */
  attach(ndk: NDK | undefined): void;
  readonly ndk: NDK | undefined;
  refresh(events: NostrEvent[]): void;
}

export function createRefresher(cache: Cache): Refresher {
  const throttle = createThrottle();
  let ndk: NDK | undefined;
  let waiting: NostrEvent[] = [];

  async function ask(ndk: NDK, events: NostrEvent[]): Promise<void> {
    const filters = filtersForVersionsOf(events);
    for (let i = 0; i < filters.length; i += FILTERS_A_REQUEST) {
      const some = filters.slice(i, i + FILTERS_A_REQUEST);
      const routed = ndk.outboxTracker ? request(ndk, some, GIVE_UP_MS) : [];
      await retrack(cache, ndk, events, (await Promise.all([askPools(ndk, some, GIVE_UP_MS), routed])).flat());
    }
  }

  function flush(): void {
    if (!ndk || waiting.length === 0) return;
    ask(ndk, waiting).catch((error: unknown) => console.warn("nostr-larder: the relays could not be asked.", error));
    waiting = [];
  }

  return {
    get ndk(): NDK | undefined {
      return ndk;
    },
    attach(given) {
      const isFirst = !ndk;
      ndk = given ?? ndk;
      if (isFirst) flush();
    },
    refresh(events) {
      // A screen's profiles are read one by one, and are asked for together.
      if (waiting.length === 0 && events.length > 0) setTimeout(flush, 25);
      waiting = waiting.concat(throttle(events));
    },
  };
}
