/** An app on each SDK, through the built package. Each can fetch from a relay and read what it has. */
import NDK, { NDKEvent, NDKSubscriptionCacheUsage } from "@nostr-dev-kit/ndk";
import { NRelay1 } from "@nostrify/nostrify";
import { DefaultRelays, MetadataRelays, NostrSystem, RequestBuilder } from "@snort/system";
import { EventStore } from "applesauce-core";
import { isFromCache, verifiedSymbol } from "applesauce-core/helpers/event";
import { getSeenRelays } from "applesauce-core/helpers/relays";
import { createAddressLoader, createEventLoader } from "applesauce-loaders/loaders";
import { createCacheRequest, createDeleteManager, persistEvents } from "nostr-larder/applesauce";
import { createCacheAdapter } from "nostr-larder/ndk";
import { createNStore } from "nostr-larder/nostrify";
import { createCacheRelay } from "nostr-larder/snort";
import { STORE_URL, StoreSocket } from "nostr-larder/socket";
import { SimplePool, useWebSocketImplementation } from "nostr-tools/pool";
import { firstValueFrom, from, lastValueFrom, mergeAll, toArray } from "rxjs";

// The SDKs would otherwise turn to public relays.
DefaultRelays.length = 0;
MetadataRelays.length = 0;
const NDK_OPTIONS = { enableOutboxModel: false, autoConnectUserRelays: false };

useWebSocketImplementation(StoreSocket);

export function ndkOn(url: string, db?) {
  const ndk = new NDK({ ...NDK_OPTIONS, explicitRelayUrls: [url], cacheAdapter: createCacheAdapter(db) });
  void ndk.connect();
  return ndk;
}

async function viaNdk(url: string, id: string, db?) {
  return (await ndkOn(url, db).fetchEvent({ ids: [id] }))?.content;
}

async function viaSnort(url: string, id: string, db?) {
  const system = new NostrSystem({ cachingRelay: createCacheRelay(db), automaticOutboxModel: false });
  const request = new RequestBuilder(id);
  request.withFilter().ids([id]).relay(url);
  return (await system.Fetch(request))[0]?.content;
}

const relayRequest = (urls: string[], filters) => from(new SimplePool().querySync(urls, filters[0])).pipe(mergeAll());

export function applesauceOn(url: string, db?) {
  const eventStore = new EventStore({ deleteManager: createDeleteManager(db) });
  const options = { eventStore, cacheRequest: createCacheRequest(db), extraRelays: [url], bufferTime: 10 };
  const [loadEvent, loadAddress] = [
    createEventLoader(relayRequest, options),
    createAddressLoader(relayRequest, options),
  ];
  return { eventStore, loadEvent, loadAddress, stop: persistEvents(eventStore, db) };
}

async function viaApplesauce(url: string, id: string, db?) {
  return (await firstValueFrom(applesauceOn(url, db).loadEvent({ id }))).content;
}

async function viaNostrify(url: string, id: string, db?) {
  const store = createNStore(db);
  let [event] = await store.query([{ ids: [id] }]);
  if (event) return event.content;
  const relay = new NRelay1(url);
  [event] = await relay.query([{ ids: [id] }]);
  await relay.close();
  await store.event(event);
  return event.content;
}

async function viaNostrTools(url: string, id: string) {
  const pool = new SimplePool();
  const event = (await pool.get([STORE_URL], { ids: [id] })) ?? (await pool.get([url], { ids: [id] }));
  await Promise.all(pool.publish([STORE_URL], event!));
  pool.destroy();
  return event!.content;
}

/** Each resolves to the content of an event, from the store or else from the relay. */
export const apps = {
  NDK: viaNdk,
  applesauce: viaApplesauce,
  Snort: viaSnort,
  Nostrify: viaNostrify,
  "nostr-tools": viaNostrTools,
};

export { findProviders } from "nostr-larder";
export * as keyValue from "nostr-larder/key-value";
export { createCacheRelay, createNStore, firstValueFrom, isFromCache, NDKEvent, NDKSubscriptionCacheUsage };
export { STORE_URL, StoreSocket };
export { createCacheRequest, EventStore, from, getSeenRelays, lastValueFrom, toArray, verifiedSymbol };
export { openApp } from "./sdk-apps.ts";
