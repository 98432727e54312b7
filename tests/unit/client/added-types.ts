/** Compiled, never run: the types of options, sources, streams and hooks, as an app author's TypeScript sees them. */
// oxlint-disable typescript/no-redundant-type-constituents -- The package has no types until it is built.
import NDK, { type NDKFilter } from "@nostr-dev-kit/ndk";
import { NRelay1, type NostrFilter, type NStore } from "@nostrify/nostrify";
import { NostrSystem, type ReqFilter } from "@snort/system";
import { AsyncEventStore, EventStore } from "applesauce-core";
import type { CacheRequest } from "applesauce-loaders";
import type { Announcement, CacheOptions, NostrDB, NostrEvent, Sources, UnpublishedEvent } from "nostr-larder";
import { createCacheRequest, createDeleteManager, persistEvents } from "nostr-larder/applesauce";
import { createCacheAdapter } from "nostr-larder/ndk";
import { createNStore } from "nostr-larder/nostrify";
import { NostrDBProvider, useEvents, useSyncedMap } from "nostr-larder/react";
import { createCacheRelay } from "nostr-larder/snort";
import { StoreSocket } from "nostr-larder/socket";
import { createElement } from "react";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void };

export async function api(db: NostrDB, event: NostrEvent, signal: AbortSignal) {
  typeOf((window as Window).nostrdb).is<NostrDB | undefined>(true);
  typeOf(await db.add(event, { relay: "wss://a.example" })).is<boolean>(true);
  typeOf(await Promise.all([event].map(db.add))).is<boolean[]>(true);
  typeOf(await db.sources([event.id])).is<Sources[]>(true);
  typeOf(await db.unpublished()).is<UnpublishedEvent[]>(true);
  typeOf(await db.requestAccess()).is<"allowed" | "blocked">(true);
  for await (const live of db.subscribe({ seenOn: [] }, { signal })) typeOf(live).is<NostrEvent>(true);
  window.addEventListener("nip:announceAPI", ({ detail }) => typeOf(detail).is<Announcement>(true));
  // @ts-expect-error A tag's values are a list.
  await db.query({ "#t": "a" });
}

export async function filters(db: NostrDB, nostrify: NostrFilter[], snort: ReqFilter, ndk: NDKFilter) {
  await Promise.all([db.query(nostrify), db.count(snort), db.load([snort, ndk])]);
  return [useEvents(nostrify), useEvents(snort), useEvents(ndk)];
}

export function adapters(db: NostrDB, event: NostrEvent, asyncStore: AsyncEventStore) {
  const options: CacheOptions = { db, maxAge: 60, keep: ({ kind }) => kind !== 4 };
  const cachingRelay = createCacheRelay(options);
  cachingRelay.attach(new NostrSystem({ cachingRelay }));
  persistEvents(new EventStore({ deleteManager: createDeleteManager(options) }), options);
  persistEvents(asyncStore, db);
  const store = createNStore({ ...options, upstream: new NRelay1("wss://a.example") });
  void store.event(event, { unpublished: true });
  void store.query([{ seenOn: ["wss://a.example"], "#t": ["a"] }]);
  // @ts-expect-error An age is a number.
  createCacheAdapter({ maxAge: "1 day" });
  return [
    new NDK({ cacheAdapter: createCacheAdapter(options) }),
    createCacheRequest({ ...options, mayEdit: ({ pubkey }) => pubkey === event.pubkey }) satisfies CacheRequest,
    store satisfies NStore,
    StoreSocket.using(options) satisfies typeof WebSocket,
  ];
}

export function Hooks({ db }: { db: NostrDB }) {
  const { entries, set } = useSyncedMap<number>("a", { secret: "b" });
  typeOf(entries.get("a")).is<number | undefined>(true);
  // @ts-expect-error The values are numbers.
  void set("a", "one");
  // @ts-expect-error Writes go through `set`.
  entries.set("a", 1);
  return createElement(NostrDBProvider, { db }, "text");
}
