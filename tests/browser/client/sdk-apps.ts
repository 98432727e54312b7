/**
 * The same small app on each SDK, set up as the docs say: it reads a profile and a feed, and follows somebody.
 * `options` go to the adapter.
 */
import NDK, { NDKEvent, NDKPrivateKeySigner } from "@nostr-dev-kit/ndk";
import { NRelay1 } from "@nostrify/nostrify";
import { DefaultRelays, MetadataRelays, NostrSystem, RequestBuilder } from "@snort/system";
import { EventStore } from "applesauce-core";
import { createAddressLoader, createTimelineLoader } from "applesauce-loaders/loaders";
import { RelayPool } from "applesauce-relay";
import { createCacheRequest, createDeleteManager, persistEvents } from "nostr-larder/applesauce";
import { createCacheAdapter } from "nostr-larder/ndk";
import { createNStore } from "nostr-larder/nostrify";
import { createCacheRelay } from "nostr-larder/snort";
import { STORE_URL, StoreSocket } from "nostr-larder/socket";
import { SimplePool } from "nostr-tools/pool";
import { finalizeEvent, getPublicKey } from "nostr-tools/pure";
import { hexToBytes } from "nostr-tools/utils";
import { filter, firstValueFrom } from "rxjs";

// The SDKs would otherwise turn to public relays.
DefaultRelays.length = 0;
MetadataRelays.length = 0;

const now = () => Math.floor(Date.now() / 1000);
const newest = (events) => events.toSorted((a, b) => b.created_at - a.created_at)[0];
const nameIn = (event) => event && JSON.parse(event.content).name;
const pubkeyOf = (secret: string) => getPublicKey(hexToBytes(secret));
const followListOf = (secret: string) => ({ kinds: [3], authors: [pubkeyOf(secret)] });
const withFollow = (list, secret: string, pubkey: string) =>
  finalizeEvent(
    { kind: 3, created_at: now(), content: "", tags: [...(list?.tags ?? []), ["p", pubkey]] },
    hexToBytes(secret),
  );

function ndkApp(url: string, options = {}, ndkOptions = {}) {
  const ndk = new NDK({
    enableOutboxModel: false,
    autoConnectUserRelays: false,
    explicitRelayUrls: [url],
    cacheAdapter: createCacheAdapter(options),
    ...ndkOptions,
  });
  const ready = ndk.connect();
  return {
    ndk,
    ready,
    name: async (pubkey) => (await ndk.getUser({ pubkey }).fetchProfile())?.name,
    notes: async (pubkey) =>
      (await ndk.fetchEvents({ kinds: [1], authors: [pubkey] }, { addSinceFromCache: true })).size,
    async follow(secret, pubkey) {
      ndk.signer = new NDKPrivateKeySigner(secret);
      await ndk.getUser({ pubkey: pubkeyOf(secret) }).follow(pubkey);
    },
    publish: (event) => new NDKEvent(ndk, event).publish().then(Boolean, () => false),
    close: () => [ndk.pool, ndk.outboxPool].forEach((pool) => pool?.relays.forEach((relay) => relay.disconnect())),
  };
}

function applesauceApp(url: string, options = {}) {
  const pool = new RelayPool();
  const eventStore = new EventStore({ deleteManager: createDeleteManager(options) });
  const stop = persistEvents(eventStore, options);
  const cacheRequest = createCacheRequest(options);
  const load = createAddressLoader(pool, { eventStore, cacheRequest, extraRelays: [url], bufferTime: 10 });
  eventStore.eventLoader = load;
  const current = (kind, pubkey) => firstValueFrom(eventStore.replaceable(kind, pubkey).pipe(filter(Boolean)));
  async function publish(event) {
    eventStore.add(event);
    const responses = await pool.publish([url], event, { retries: false });
    for (const { ok, from } of responses) if (ok) eventStore.add(event, from);
    return responses.some(({ ok }) => ok);
  }
  return {
    eventStore,
    cacheRequest,
    load,
    name: async (pubkey) => nameIn(await current(0, pubkey)),
    async notes(pubkey) {
      const timeline = createTimelineLoader(
        pool,
        [url],
        { kinds: [1], authors: [pubkey] },
        { cache: cacheRequest, eventStore },
      );
      await firstValueFrom(timeline().pipe(filter((event) => event.content === "0")));
      return eventStore.getByFilters({ kinds: [1], authors: [pubkey] }).length;
    },
    // As applesauce's own FollowUser does, it builds on the first list that the store shows.
    follow: async (secret, pubkey) => publish(withFollow(await current(3, pubkeyOf(secret)), secret, pubkey)),
    publish,
    close: () => (stop(), pool.remove(url)),
  };
}

function snortApp(url: string, options = {}) {
  const cachingRelay = createCacheRelay(options);
  const system = new NostrSystem({ cachingRelay, automaticOutboxModel: false });
  cachingRelay.attach(system);
  system.relayLoader.destroy();
  function fetch(filter, requestOptions = {}) {
    const request = new RequestBuilder(crypto.randomUUID()).withOptions(requestOptions);
    request.withBareFilter(filter);
    return system.Fetch(request);
  }
  const publish = async (event) => (await system.BroadcastEvent(event)).some(({ ok }) => ok);
  return {
    system,
    fetch,
    ready: system.ConnectToRelay(url, { read: true, write: true }),
    name: async (pubkey) => nameIn((await fetch({ kinds: [0], authors: [pubkey] }))[0]),
    notes: async (pubkey) => (await fetch({ kinds: [1], authors: [pubkey] }, { useSyncModule: true })).length,
    follow: async (secret, pubkey) => publish(withFollow((await fetch(followListOf(secret)))[0], secret, pubkey)),
    publish,
    close: () => system.DisconnectRelay(url),
  };
}

function nostrifyApp(url: string, options = {}) {
  const upstream = new NRelay1(url);
  const store = createNStore({ ...options, upstream });
  async function fromRelay(filter) {
    const events = await upstream.query([filter]);
    await Promise.all(events.map((event) => store.event(event, { relay: url })));
    return events;
  }
  const one = async (filter) => (await store.query([filter]))[0] ?? (await fromRelay(filter))[0];
  async function publish(event) {
    await store.event(event, { unpublished: true, relays: [url] });
    const ok = await upstream.event(event).then(
      () => true,
      () => false,
    );
    if (ok) await store.event(event, { relay: url });
    return ok;
  }
  return {
    store,
    name: async (pubkey) => nameIn(await one({ kinds: [0], authors: [pubkey] })),
    async notes(pubkey) {
      const filter = { kinds: [1], authors: [pubkey] };
      return new Set([...(await store.query([filter])), ...(await fromRelay(filter))].map(({ id }) => id)).size;
    },
    follow: async (secret, pubkey) => publish(withFollow(await one(followListOf(secret)), secret, pubkey)),
    publish,
    close: () => upstream.close(),
  };
}

function nostrToolsApp(url: string, options = {}) {
  const pool = new SimplePool({ websocketImplementation: StoreSocket.using(options) } as object);
  const keep = (event) => Promise.allSettled(pool.publish([STORE_URL], event));
  async function fetch(filter) {
    // Longer than the test may take: it is the store's EOSE that must end the wait.
    const events = await pool.querySync([STORE_URL, url], filter, { maxWait: 600_000 });
    await Promise.all(events.map(keep));
    return events;
  }
  async function publish(event) {
    const ok = await Promise.any(pool.publish([url], event)).then(
      () => true,
      () => false,
    );
    if (ok) await keep(event);
    return ok;
  }
  return {
    name: async (pubkey) => nameIn(newest(await fetch({ kinds: [0], authors: [pubkey] }))),
    notes: async (pubkey) => (await fetch({ kinds: [1], authors: [pubkey] })).length,
    follow: async (secret, pubkey) => publish(withFollow(newest(await fetch(followListOf(secret))), secret, pubkey)),
    publish,
    close: () => pool.destroy(),
  };
}

const APPS = {
  NDK: ndkApp,
  applesauce: applesauceApp,
  Snort: snortApp,
  Nostrify: nostrifyApp,
  "nostr-tools": nostrToolsApp,
};

export async function openApp(sdk: string, url: string, ...options) {
  const app = APPS[sdk](url, ...options);
  await app.ready;
  return app;
}
