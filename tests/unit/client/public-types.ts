/** Compiled, never run: what an app author's TypeScript sees in the installed package. */
// oxlint-disable typescript/no-redundant-type-constituents -- The package has no types until it is built.
import NDK from "@nostr-dev-kit/ndk";
import type { NStore } from "@nostrify/nostrify";
import { NostrSystem } from "@snort/system";
import { EventStore } from "applesauce-core";
import type { CacheRequest } from "applesauce-loaders";
import { findNostrDB, findProviders, type ErrorName, type NostrDB, type NostrEvent, type Synced } from "nostr-larder";
import { createCacheRequest, createDeleteManager, persistEvents } from "nostr-larder/applesauce";
import { createTable, readTable } from "nostr-larder/key-value";
import { createCacheAdapter } from "nostr-larder/ndk";
import { createNStore } from "nostr-larder/nostrify";
import { useEvents, useProfile, useSynced } from "nostr-larder/react";
import { createCacheRelay } from "nostr-larder/snort";
import { StoreSocket } from "nostr-larder/socket";
import type { EventTemplate, NostrEvent as ToolsEvent } from "nostr-tools";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void };

export async function api(db: NostrDB, event: ToolsEvent) {
  typeOf(window.nostrdb).is<NostrDB | undefined>(true);
  typeOf(findNostrDB()).is<NostrDB | undefined>(true);
  typeOf(findProviders()[0]!.api).is<NostrDB>(true);
  typeOf(await db.add(event)).is<boolean>(true);
  typeOf(await db.query({ kinds: [1], "#t": ["a"], "&t": ["b"] })).is<NostrEvent[]>(true);
  for await (const live of db.subscribe([{}])) typeOf(live).is<NostrEvent>(true);
  db.subscribe({}, { event: (live) => typeOf(live).is<NostrEvent>(true) }).close();
  typeOf(await db.namespace("a").fetch<number>("b")).is<Synced<number> | null>(true);
  typeOf(await db.map<string>("a").get("b")).is<string | undefined>(true);
  // @ts-expect-error The provider may be missing.
  await window.nostrdb.query({});
  // @ts-expect-error Kinds are numbers.
  await db.query({ kinds: ["1"] });
  // @ts-expect-error A namespace has no event store.
  await db.namespace("a").query({});
  // @ts-expect-error There is no such error.
  return "Ofline" satisfies ErrorName;
}

export const ndk = new NDK({ cacheAdapter: createCacheAdapter() });
export const system = new NostrSystem({ cachingRelay: createCacheRelay() });
export const store: NStore = createNStore();
export const cacheRequest: CacheRequest = createCacheRequest();
export const stop: () => void = persistEvents(new EventStore({ deleteManager: createDeleteManager() }));
export const Socket: typeof WebSocket = StoreSocket;
export const template: EventTemplate = createTable("a");
typeOf(readTable(template)?.values).is<Record<string, string> | undefined>(true);

export function Hooks() {
  typeOf(useEvents(null).events).is<NostrEvent[]>(true);
  typeOf(useProfile("a").profile?.name).is<string | undefined>(true);
  const { value, set } = useSynced<number>("a");
  typeOf(value).is<number | undefined>(true);
  // @ts-expect-error The value is a number.
  void set("one");
}
