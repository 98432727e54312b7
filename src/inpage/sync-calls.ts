import type { Delivery, MapChange, Published, SyncApi, Synced, SyncedMap, SyncedUpdate } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import type { SyncMethod } from "../shared/sync-methods.ts";
import { encodePayload } from "../shared/payload.ts";
import { encodeValues } from "./encode.ts";
import type { Link } from "./link.ts";
import { openStream } from "./stream.ts";

type Versioned<T> = T & { version: string };

function secondsOf(time: unknown): unknown {
  if (typeof time !== "string" && !(time instanceof Date)) return time;
  return Math.floor(new Date(time).getTime() / 1000);
}

function createMap<T>(link: Link, address: string): SyncedMap<T> {
  const call = <Result>(method: SyncMethod, ...args: unknown[]): Promise<Result> =>
    link.call(method, `[${address}${args.length > 0 ? "," : ""}${encodeValues(...args)}]`);
  const entries = (): Promise<[string, T][]> => call("mapRead");
  // A missing key would otherwise ask for all entries.
  const entry = (key: string): Promise<[string, T][]> => call("mapRead", key ?? false);
  return {
    get: async (key) => (await entry(key))[0]?.[1],
    has: async (key) => (await entry(key)).length > 0,
    set: async (key, value) => call("mapWrite", key, encodePayload(value)),
    delete: (key) => call("mapWrite", key),
    clear: () => call("mapClear"),
    entries,
    keys: async () => (await entries()).map(([key]) => key),
    values: async () => (await entries()).map(([, value]) => value),
    refresh: async () => void (await call("mapRefresh")),
    destroy: () => call("mapDestroy"),
    watch: () =>
      openStream<{ items: MapChange<T>[]; cursor: unknown }, MapChange<T>>(link, () => {
        let position: unknown = null;
        return {
          method: "mapWatch",
          args: () => `[${address},${JSON.stringify(position)}]`,
          items({ items, cursor }): MapChange<T>[] {
            position = cursor;
            return items;
          },
        };
      }),
  };
}

/** `namespace` is null for the site's own. */
export function createSyncCalls(link: Link, namespace: string | false | null): SyncApi {
  /** Kept in the page, since it must outlive the worker and end with the page. */
  const seen = new Map<string, string>();

  const call = <T>(method: SyncMethod, ...args: unknown[]): Promise<T> =>
    link.call(method, `[${encodeValues(namespace, ...args)}]`);

  function see<T extends Synced>({ version, ...value }: Versioned<T>): T {
    seen.set(value.category, version);
    return value as unknown as T;
  }

  const fetchAll = (categories: string[]): Promise<Versioned<Synced>[]> => call("syncAll", categories);

  return {
    async publish(category, payload, expiresAt): Promise<Published> {
      const json = encodePayload(payload);
      const { version, ...published } = await call<Versioned<Published>>(
        "publish",
        category,
        json,
        secondsOf(expiresAt),
      );
      seen.set(category, version);
      return published;
    },
    async fetch<T>(category: string): Promise<Synced<T> | null> {
      const value = await call<Versioned<Synced<T>> | null>("fetch", category);
      return value && see(value);
    },
    syncAll: async (categories) => (await fetchAll(categories)).map(see),
    poll: async (categories) =>
      (await fetchAll(categories)).filter(({ category, version }) => seen.get(category) !== version).map(see),
    watch: <T>(categories: string[]) =>
      openStream<{ items: Versioned<SyncedUpdate<T>>[] }, SyncedUpdate<T>>(link, () => {
        const names = encodeValues(namespace, categories);
        if (!Array.isArray(categories)) throw new LarderError("InvalidCategory", "watch takes a list of categories.");
        // Its own copy: what another stream of this page receives must not hide a version from this one.
        const position = new Map([...seen].filter(([category]) => categories.includes(category)));
        return {
          method: "watch",
          args: () => `[${names},${JSON.stringify(Object.fromEntries(position))}]`,
          items({ items }): SyncedUpdate<T>[] {
            for (const { category, version } of items) position.set(category, version);
            return items.map(see);
          },
        };
      }),
    history: (category) => call("history", category),
    unpublish: (category) => call<Delivery>("unpublish", category),
    map(name, options) {
      // A `secret` that came out null must not fall back to the private map of the same name.
      const secret = options?.secret === null ? false : options?.secret;
      return createMap(link, encodeValues(namespace, name, secret));
    },
    getStatus: () => call("getStatus"),
    getPubkey: () => call("getPubkey"),
    getRelays: () => call("getRelays"),
    addRelay: async (url) => void (await call("addRelay", url)),
    removeRelay: async (url) => void (await call("removeRelay", url)),
  };
}
