/** Answers an NDK subscription from the cache. */
import { NDKSubscriptionCacheUsage, type NDKEvent, type NDKSubscription } from "@nostr-dev-kit/ndk";
import type { Filter } from "../../shared/api.ts";
import type { Cache } from "../cache/cache.ts";
import { pinTo, type Entry } from "../cache/reads.ts";
import { FOLLOW_LIST } from "../events.ts";
import { askPools, RELAY_LIST, retrack, type Refresher } from "./refresh.ts";
import { toNdkEvent } from "./relay-hints.ts";

/**
 * The subscription id of NDK's outbox lookup. NDK asks no relay about the authors whose lists that finds in the cache.
 */
const RELAY_LIST_LOOKUP = "ndk-relay-list-fetch";
/** `fetchEvent` allows 10 seconds. After this wait and the cache's own, the subscription's relays still have 4. */
const CONFIRM_MS = 3000;

export const staleEventsOf = (entries: Entry[]): Entry["event"][] =>
  entries.filter(({ stale }) => stale).map(({ event }) => event);

/**
 * Keeps `limit`, `since` and `until`. NDK suggests dropping them, which suits one app's cache but not a shared store.
 */
function filtersOf({ filters, relaySet, exclusiveRelay }: NDKSubscription): Filter[] {
  const seenOn = relaySet?.relayUrls;
  return (filters as Filter[]).map((filter) =>
    exclusiveRelay && seenOn?.length ? { ...filter, seenOn } : pinTo(seenOn, filter),
  );
}

/**
 * Returns the author if the subscription fetches one user's follow list from the relays that the outbox model picks.
 */
function routedFollowListOf({ ndk, filters, relaySet, closeOnEose }: NDKSubscription): string | undefined {
  if (!ndk?.outboxTracker || relaySet || !closeOnEose || filters.length !== 1) return undefined;
  const { kinds, authors, ...rest } = filters[0] as Filter;
  const isPlain = Object.keys(rest).every((key) => key === "limit");
  return isPlain && kinds?.includes(FOLLOW_LIST) && authors?.length === 1 ? authors[0] : undefined;
}

/**
 * Refreshes a stale follow list and relay list from the relays that NDK would ask if it had no cache. A stale relay
 * list would send the request to relays that the author has left, and `follow` would then edit an outdated follow list.
 */
async function confirmFollowList(cache: Cache, { ndk }: NDKSubscription, author: string): Promise<NDKEvent[]> {
  const filters = [{ kinds: [FOLLOW_LIST, RELAY_LIST], authors: [author] }];
  const entries = await cache.read(filters);
  if (staleEventsOf(entries).length === 0) return [];
  const stored = entries.map(({ event }) => event);
  const timeUp = new Promise((resolve) => setTimeout(resolve, CONFIRM_MS));
  const received = await askPools(ndk, filters, CONFIRM_MS);
  await Promise.race([retrack(cache, ndk, stored, received), timeUp]);
  return received.filter(({ kind }) => kind === FOLLOW_LIST);
}

export async function answer(cache: Cache, refresher: Refresher, subscription: NDKSubscription): Promise<NDKEvent[]> {
  const { ndk } = subscription;
  const { cacheUsage, subId, addSinceFromCache } = { ...subscription.opts };
  const onlyCache = cacheUsage === NDKSubscriptionCacheUsage.ONLY_CACHE;
  const isLookup = onlyCache && subId === RELAY_LIST_LOOKUP;
  const author = onlyCache ? undefined : routedFollowListOf(subscription);

  function late(entries: Entry[]): void {
    if (onlyCache || !ndk?.subManager.subscriptions.has(subscription.internalId)) return;
    for (const entry of entries) subscription.eventReceived(toNdkEvent(ndk, entry), undefined, true);
  }

  // The lookup gets only relay lists. It would accept a follow list that names relays, and then return no relay list.
  const filters = filtersOf(subscription).map((filter) => (isLookup ? { ...filter, kinds: [RELAY_LIST] } : filter));
  const [entries, confirmed] = await Promise.all([
    cache.read(filters, { final: onlyCache && !isLookup, late }),
    author ? confirmFollowList(cache, subscription, author) : [],
  ]);
  // Any other subscription asks the relays itself, unless the app has told it not to.
  if (isLookup) refresher.refresh(staleEventsOf(entries));
  // In a shared store, having the newest match does not mean that the older ones are cached.
  if (addSinceFromCache) subscription.opts.addSinceFromCache = false;
  const cached = entries.map((entry) => toNdkEvent(ndk, entry));
  return [...cached, ...confirmed.filter(({ id }) => !cached.some((event) => event.id === id))];
}
