/** What a subscription gets from the cache. */
import { NDKSubscriptionCacheUsage, type NDKEvent, type NDKSubscription } from "@nostr-dev-kit/ndk";
import type { Filter } from "../../shared/api.ts";
import type { Cache } from "../cache/cache.ts";
import { pinTo, type Entry } from "../cache/reads.ts";
import { FOLLOW_LIST } from "../events.ts";
import { askPools, RELAY_LIST, retrack, type Refresher } from "./refresh.ts";
import { toNdkEvent } from "./relay-hints.ts";

/** The outbox model's own look-up, after which it asks no relay about the authors that it found. */
const RELAY_LIST_LOOKUP = "ndk-relay-list-fetch";
/** With the cache's own wait, this leaves the subscription's relays 4 of `fetchEvent`'s 10 seconds. */
const CONFIRM_MS = 3000;

export const unconfirmedOf = (entries: Entry[]): Entry["event"][] =>
  entries.filter(({ unconfirmed }) => unconfirmed).map(({ event }) => event);

/** NDK suggests dropping `limit`, `since` and `until`, which suits a cache of one app's events but not of all. */
function filtersOf({ filters, relaySet, exclusiveRelay }: NDKSubscription): Filter[] {
  const seenOn = relaySet?.relayUrls;
  return (filters as Filter[]).map((filter) =>
    exclusiveRelay && seenOn?.length ? { ...filter, seenOn } : pinTo(seenOn, filter),
  );
}

/** The author, if this fetches one user's follow list from the relays that the outbox model picks for them. */
function routedFollowListOf({ ndk, filters, relaySet, closeOnEose }: NDKSubscription): string | undefined {
  if (!ndk?.outboxTracker || relaySet || !closeOnEose || filters.length !== 1) return undefined;
  const { kinds, authors, ...rest } = filters[0] as Filter;
  const isPlain = Object.keys(rest).every((key) => key === "limit");
  return isPlain && kinds?.includes(FOLLOW_LIST) && authors?.length === 1 ? authors[0] : undefined;
}

/**
 * An old relay list would send the request for a follow list to relays that its author has left, and `follow` would
 * build on what they lack. So the relays that NDK would ask with no cache are asked first.
 */
async function confirmFollowList(cache: Cache, { ndk }: NDKSubscription, author: string): Promise<NDKEvent[]> {
  const filters = [{ kinds: [FOLLOW_LIST, RELAY_LIST], authors: [author] }];
  const entries = await cache.read(filters);
  if (unconfirmedOf(entries).length === 0) return [];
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

  // The look-up also takes a follow list that names relays for an answer, and then gives no relay list at all.
  const filters = filtersOf(subscription).map((filter) => (isLookup ? { ...filter, kinds: [RELAY_LIST] } : filter));
  const [entries, confirmed] = await Promise.all([
    cache.read(filters, { final: onlyCache && !isLookup, late }),
    author ? confirmFollowList(cache, subscription, author) : [],
  ]);
  // Any other subscription goes on to the relays by itself, or was told by the app not to.
  if (isLookup) refresher.refresh(unconfirmedOf(entries));
  // A shared store's newest match says nothing of the older ones.
  if (addSinceFromCache) subscription.opts.addSinceFromCache = false;
  const cached = entries.map((entry) => toNdkEvent(ndk, entry));
  return [...cached, ...confirmed.filter(({ id }) => !cached.some((event) => event.id === id))];
}
