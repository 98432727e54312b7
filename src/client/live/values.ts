/** `liveValue` and `liveMap`. Equal arguments give the same store, so a write shows at once wherever the page uses it. */
import type { MapOptions, SyncApi, WriteStatus } from "../../shared/api.ts";
import { rejectUnknown, sharedBy, type LiveStore } from "./store.ts";
import { createSynced, type SyncState } from "./synced.ts";

export interface ValueState<T = unknown> extends SyncState {
  /** Undefined while loading, and when there is none. */
  value: T | undefined;
  /** No relay answered, so another device may hold a newer value. */
  stale: boolean;
}

export interface MapState<T = unknown> extends SyncState {
  /** Empty while loading. It is a new object whenever an entry changes, and a value that stays is the same object. */
  entries: ReadonlyMap<string, T>;
}

export interface LiveValue<T = unknown> extends LiveStore<ValueState<T>> {
  /** Shows the value at once and publishes it. On failure it resolves to false, the old value returns and `error` says why. */
  set: (value: T) => Promise<boolean>;
  /** Reads again now. After the user has refused the signer, call it when they ask to try again. */
  refresh: () => void;
}

/** Each write shows at once. On failure it resolves to false, the old entries return and `error` says why. */
export interface LiveMap<T = unknown> extends LiveStore<MapState<T>> {
  set: (key: string, value: T) => Promise<boolean>;
  delete: (key: string) => Promise<boolean>;
  clear: () => Promise<boolean>;
  /** Reads again now. After the user has refused the signer, call it when they ask to try again. */
  refresh: () => void;
}

/** A category's value, kept current from other tabs and devices. `source` is a provider or one of its namespaces. */
export function liveValue<T = unknown>(source: SyncApi<WriteStatus>, category: string): LiveValue<T> {
  return sharedBy(source, [category], () => {
    const { write, ...store } = createSynced(source, {
      async read(options) {
        const synced = await source.fetch(category, options);
        return [synced ? [["", synced.payload]] : [], synced?.stale];
      },
      watch: () => source.watch([category], { own: true }),
      change: (update) => ({ ...update, key: "", value: update.payload }),
      pending: (status) => status.pendingCategories?.includes(category),
      view: (entries, stale) => ({ value: entries.get("") as T | undefined, stale }),
    });
    return {
      ...store,
      set: (value) =>
        write(
          (entries) => entries.set("", value),
          () => source.publish(category, value),
        ),
    };
  });
}

/** A map's entries, kept current from other tabs and devices. The options are those of the provider's `map`. */
export function liveMap<T = unknown>(
  source: SyncApi<WriteStatus>,
  name: string,
  { secret, relays, ...unknown }: MapOptions = {},
): LiveMap<T> {
  rejectUnknown(unknown);
  const options = { secret, relays };
  return sharedBy(source, [name, options], () => {
    const map = source.map<T>(name, options);
    const { write, ...store } = createSynced(source, {
      read: async (how) => [await map.entries(how)],
      watch: () => map.watch(),
      change: (change) => change,
      pending: (status) => status.pendingMaps?.includes(name),
      view: (entries) => ({ entries: entries as Map<string, T> }),
    });
    return {
      ...store,
      set: (key, value) =>
        write(
          (entries) => entries.set(key, value),
          () => map.set(key, value),
        ),
      delete: (key) =>
        write(
          (entries) => entries.delete(key),
          () => map.delete(key),
        ),
      clear: () =>
        write(
          (entries) => entries.clear(),
          () => map.clear(),
        ),
    };
  });
}
