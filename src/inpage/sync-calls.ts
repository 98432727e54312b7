import type {
  Delivery,
  MapChange,
  MapOptions,
  Published,
  ReadOptions,
  SyncApi,
  Synced,
  SyncedMap,
  SyncedUpdate,
  WatchOptions,
} from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { rejectUnknownOptions } from "../shared/options.ts";
import { SEND_CURRENT, UNKNOWN, type SyncMethod } from "../shared/sync-methods.ts";
import { encodePayload } from "../shared/payload.ts";
import { encodeValues } from "./encode.ts";
import type { Link } from "./link.ts";
import { openStream } from "./stream.ts";

type Versioned<T> = T & { version: string };

function secondsOf(time: unknown): unknown {
  if (typeof time !== "string" && !(time instanceof Date)) return time;
  return Math.floor(new Date(time).getTime() / 1000);
}

/** Anything but an object is ignored, such as the index that `Array.prototype.map` passes. */
function isCached(options: ReadOptions | undefined): boolean {
  const cached: unknown = options?.cached ?? false;
  if (typeof cached === "boolean") return cached;
  throw new LarderError("InvalidArgument", `"cached" must be true or false.`);
}

/** `encodeValues` uses `false` to mark an invalid value, so a flag is sent as a number. */
const cachedFlag = (options: ReadOptions | undefined): number => Number(isCached(options));

const encodeArguments = (first: string, rest: unknown[]): string =>
  `[${first}${rest.length > 0 ? "," : ""}${encodeValues(...rest)}]`;

function createMap<T>(link: Link, address: string): SyncedMap<T> {
  const call = <Result>(method: SyncMethod, ...args: unknown[]): Promise<Result> =>
    link.call(method, encodeArguments(address, args));
  const entries = async (options?: ReadOptions): Promise<[string, T][]> => call("mapRead", null, cachedFlag(options));
  // A missing key would otherwise ask for all entries.
  const entry = (key: string, options?: ReadOptions): Promise<[string, T][]> =>
    call("mapRead", key ?? false, cachedFlag(options));
  return {
    get: async (key: string, options?: ReadOptions) => (await entry(key, options))[0]?.[1],
    has: async (key: string, options?: ReadOptions) => (await entry(key, options)).length > 0,
    set: async (key, value) => call("mapWrite", key, encodePayload(value)),
    delete: (key) => call("mapWrite", key),
    clear: () => call("mapClear"),
    entries,
    keys: async (options?: ReadOptions) => (await entries(options)).map(([key]) => key),
    values: async (options?: ReadOptions) => (await entries(options)).map(([, value]) => value),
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

/** A secret with relays travels as one list, with the secret first. */
function encodeMap(name: string, options: MapOptions | undefined): string {
  const { secret, relays } = Object(options) as MapOptions;
  if (secret === undefined) return encodeValues(name, undefined);
  // A `secret` that is null by mistake must be rejected, and not fall back to the user's own map of the same name.
  if (typeof secret !== "string") return encodeValues(name, false);
  return encodeValues(name, relays === undefined ? secret : [secret, ...(Array.isArray(relays) ? relays : [false])]);
}

/** `namespace` is the JSON of each call's first argument. */
export function createSyncCalls(link: Link, namespace: string): SyncApi {
  /**
   * The version of each category that the app last received, for `poll`. It is kept in the page because it must survive
   * a worker restart and be forgotten on reload.
   */
  const seen = new Map<string, string>();
  /** Where the next `watch` of each category starts. */
  const nextWatch = new Map<string, string>();
  link.onReset?.(() => [seen, nextWatch].forEach((versions) => versions.clear()));

  const call = <T>(method: SyncMethod, ...args: unknown[]): Promise<T> =>
    link.call(method, encodeArguments(namespace, args));

  function markSeen<T extends Synced>({ version, ...value }: Versioned<T>): T {
    seen.set(value.category, version);
    return value as unknown as T;
  }

  function read(value: Versioned<Synced>): Synced {
    nextWatch.set(value.category, value.version);
    return markSeen(value);
  }

  async function fetchValue(category: string, options?: ReadOptions): Promise<Synced | null | undefined> {
    const value = await call<Versioned<Synced> | null | typeof UNKNOWN>("fetch", category, cachedFlag(options));
    return value === UNKNOWN ? undefined : value && read(value);
  }

  async function list(method: "categories" | "maps", options?: ReadOptions): Promise<string[]> {
    rejectUnknownOptions(method, options, ["cached"]);
    return call(method, cachedFlag(options));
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
      nextWatch.set(category, version);
      return published;
    },
    fetch: fetchValue as SyncApi["fetch"],
    syncAll: async (categories) => (await fetchAll(categories)).map(read),
    poll: async (categories) =>
      (await fetchAll(categories)).filter(({ category, version }) => seen.get(category) !== version).map(read),
    watch: <T>(categories: string[], options?: WatchOptions) =>
      openStream<{ items: Versioned<SyncedUpdate<T>>[] }, SyncedUpdate<T>>(link, () => {
        const names = `${namespace},${encodeValues(categories)}`;
        if (!Array.isArray(categories)) throw new LarderError("InvalidCategory", "watch takes a list of categories.");
        // Each stream has its own cursor, so a version that another stream of this page receives is not skipped here.
        const position = new Map([...nextWatch].filter(([category]) => categories.includes(category)));
        for (const category of categories) nextWatch.set(category, SEND_CURRENT);
        return {
          method: "watch",
          args: () => `[${names},${JSON.stringify(Object.fromEntries(position))},${options?.own === true}]`,
          items({ items }): SyncedUpdate<T>[] {
            for (const [category, version] of position) if (version === SEND_CURRENT) position.delete(category);
            for (const { category, version } of items) {
              position.set(category, version);
              nextWatch.set(category, SEND_CURRENT);
            }
            return items.map(markSeen);
          },
        };
      }),
    history: (category) => call("history", category),
    unpublish: (category) => call<Delivery>("unpublish", category),
    map: (name, options) => createMap(link, `${namespace},${encodeMap(name, options)}`),
    categories: (options) => list("categories", options),
    maps: (options) => list("maps", options),
    getStatus: () => call("getStatus"),
    getPubkey: () => call("getPubkey"),
    getRelays: () => call("getRelays"),
    addRelay: async (url) => void (await call("addRelay", url)),
    removeRelay: async (url) => void (await call("removeRelay", url)),
  };
}
