/**
 * Refreshes stale cached events that NDK would treat as final. The relays' answers reach the store through `setEvent`.
 */
import type NDK from "@nostr-dev-kit/ndk";
import { NDKRelaySet, NDKSubscriptionCacheUsage, type NDKEvent, type NDKPool } from "@nostr-dev-kit/ndk";
import type { Filter, NostrEvent } from "../../shared/api.ts";
import type { Cache } from "../cache/cache.ts";
import { createThrottle, filtersForVersionsOf } from "../cache/refresh.ts";

export const RELAY_LIST = 10002;
const GIVE_UP_MS = 10_000;
const FILTERS_A_REQUEST = 10;

/** Collects what the relays send until their EOSE or the timeout. Without a pool, NDK chooses the relays. */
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

/**
 * Asks the app's relays and its outbox relays, regardless of the relays that a cached relay list names for an author.
 */
export async function askPools(ndk: NDK, filters: Filter[], limitMs: number): Promise<NDKEvent[]> {
  const pools = [ndk.pool, ndk.outboxPool].filter((pool) => pool && pool.relays.size > 0);
  return (await Promise.all(pools.map((pool) => request(ndk, filters, limitMs, pool)))).flat();
}

/** NDK's outbox tracker keeps the relay lists that it has read. This makes it reload those that have been replaced. */
export async function retrack(cache: Cache, ndk: NDK, stored: NostrEvent[], received: NDKEvent[]): Promise<void> {
  const { outboxTracker } = ndk;
  const storedAt = new Map(stored.filter(({ kind }) => kind === RELAY_LIST).map((e) => [e.pubkey, e.created_at]));
  const newer = received.filter((e) => e.kind === RELAY_LIST && e.created_at! > (storedAt.get(e.pubkey) ?? 0));
  if (!outboxTracker || newer.length === 0) return;
  // NDK does not await `setEvent`, so the new lists are stored here first. Otherwise the store could return an old one.
  const kept = await Promise.all(newer.map((event) => cache.keep(event.rawEvent() as NostrEvent)));
  const authors = [...new Set(newer.map(({ pubkey }) => pubkey))];
  for (const pubkey of authors) outboxTracker.data.delete(pubkey);
  const skipCache = kept.includes(false);
  await outboxTracker.trackUsers(authors, skipCache);
}

export interface Refresher {
  /** NDK passes itself to its cache only when it connects or subscribes. Refreshes are queued until then. */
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
      // A screen reads its profiles one by one, so the refreshes are batched for a moment.
      if (waiting.length === 0 && events.length > 0) setTimeout(flush, 25);
      waiting = waiting.concat(throttle(events));
    },
  };
}
