/** The calls that read and write encrypted app data. */
import type { Delivery } from "./events.ts";

/**
 * `"synced"`: a relay holds the write. `"pending"`: it is safe on this device and will be sent. `"local"`: a guest made
 * it, so it stays on this device.
 */
export type WriteStatus = Delivery["status"] | "local";

/** The result of a write. Only `openLarder({ guest: true })` has guests, so only its `Status` includes `"local"`. */
export interface Written<Status extends WriteStatus = Delivery["status"]> {
  status: Status;
}

export interface ReadOptions {
  /** Answers from this device's copy, and never waits for a relay. */
  cached?: boolean;
}

export interface WatchOptions {
  /** Also yields the writes that this page makes. */
  own?: boolean;
}

export interface MapOptions {
  /** Makes the map shared. Everyone who knows the secret can read, change and destroy it, so use a long random one. */
  secret?: string;
  /** With `secret`: the map's own relays, in place of the user's. */
  relays?: string[];
}

/**
 * Makes a namespace private to the user, or shared with everyone who knows `secret`. With `relays`, its data goes to
 * those relays instead of the user's.
 */
export type NamespaceOptions =
  { private: true; secret?: undefined; relays?: string[] } | { private?: false; secret: string; relays?: string[] };

export interface Synced<T = unknown> {
  category: string;
  payload: T;
  /** When the value was written, as an RFC 3339 time in UTC with whole seconds. */
  updatedAt: string;
  /** Identifies the device that wrote the value. */
  deviceId: string;
  /** True if no relay confirmed this value, in which case another device may have written a newer one. */
  stale: boolean;
}

/** What `watch` yields. After `unpublish` or expiry, `deleted` is true and `payload` is null. */
export interface SyncedUpdate<T = unknown> extends Synced<T> {
  deleted?: true;
}

export interface Published<Status extends WriteStatus = Delivery["status"]> extends Written<Status> {
  updatedAt: string;
}

export interface SyncProblem {
  /** An error name, `RelayRefused` or `WriteLost`. */
  name: string;
  message: string;
  category?: string;
  relay?: string;
}

export interface SyncStatus {
  /** Whether a signer is set and unlocked. */
  ready: boolean;
  relayCount: number;
  connectedRelayCount: number;
  deviceId: string;
  /** How many categories and maps of this namespace have a write that no relay has accepted yet. */
  pending: number;
  /** The categories that have such a write. Larder 1.1.0 and earlier leave this out. */
  pendingCategories?: string[];
  /** The maps that have such a write. Larder 1.1.0 and earlier leave this out. */
  pendingMaps?: string[];
  problems: SyncProblem[];
}

export interface RelayInfo {
  url: string;
  connected: boolean;
  /** When the relay last answered, as an RFC 3339 time in UTC. Null if it never has. */
  lastSeen: string | null;
}

export interface MapChange<T = unknown> {
  key: string;
  /** Absent when the key was deleted. */
  value?: T;
  deleted: boolean;
}

/** A map that syncs between devices. Concurrent changes merge key by key, and for each key the last write wins. */
export interface SyncedMap<T = unknown, Status extends WriteStatus = Delivery["status"]> {
  /**
   * Reads one key. Until this device has read the whole map once, a missing key rejects with `Offline`, unless the read
   * is `cached`.
   */
  get(key: string, options?: ReadOptions): Promise<T | undefined>;
  /** Reads one key. A second argument that is not an options object is ignored, so `keys.map(map.get)` works. */
  get(key: string): Promise<T | undefined>;
  has(key: string, options?: ReadOptions): Promise<boolean>;
  has(key: string): Promise<boolean>;
  /** Sets a key to a JSON value. The write is saved on this device first and then sent to the relays. */
  set(key: string, value: T): Promise<Written<Status>>;
  delete(key: string): Promise<Written<Status>>;
  /** Deletes every key. The map itself remains until `destroy`. */
  clear(): Promise<Written<Status>>;
  keys(options?: ReadOptions): Promise<string[]>;
  keys(): Promise<string[]>;
  values(options?: ReadOptions): Promise<T[]>;
  values(): Promise<T[]>;
  entries(options?: ReadOptions): Promise<[string, T][]>;
  entries(): Promise<[string, T][]>;
  /** Asks the relays now. Rejects with `Offline` if none answers. */
  refresh(): Promise<void>;
  /** Erases the map on every device, and frees the space that it took in the namespace. */
  destroy(): Promise<Written<Status>>;
  /** Yields each change from now on, whichever device or tab made it. */
  watch(): AsyncGenerator<MapChange<T>, void>;
}

export interface SyncApi<Status extends WriteStatus = Delivery["status"]> {
  /**
   * Replaces a category's value. The write is saved on this device first and then sent to the relays. `payload` must be
   * plain JSON of at most 1 MiB. `expiresAt` is Unix seconds, a Date or an RFC 3339 string.
   */
  publish(category: string, payload: unknown, expiresAt?: number | string | Date): Promise<Published<Status>>;
  /**
   * Reads a category's value, asking the relays first. `null` means that no value exists, so it is safe to publish a
   * default. If the relays cannot answer, it gives this device's copy, or rejects with `Offline` if there is none.
   */
  fetch<T = unknown>(category: string, options?: { cached?: false }): Promise<Synced<T> | null>;
  /**
   * With `cached`, reads this device's copy without waiting for a relay. `undefined` then means that the device does
   * not know the category, and `null` that the value is known to be absent.
   */
  fetch<T = unknown>(category: string, options: ReadOptions): Promise<Synced<T> | null | undefined>;
  /**
   * Reads a category's value. A second argument that is not an options object is ignored, so `categories.map(db.fetch)`
   * works.
   */
  fetch<T = unknown>(category: string): Promise<Synced<T> | null>;
  /** Reads several categories, and returns the values that exist. */
  syncAll(categories: string[]): Promise<Synced[]>;
  /** Like `syncAll`, but leaves out the versions that this page has already seen. */
  poll(categories: string[]): Promise<Synced[]>;
  /**
   * Yields the current values, then each later one from another device or tab. It skips a current value that this page
   * has read or written since it last began to watch that category.
   */
  watch<T = unknown>(categories: string[], options?: WatchOptions): AsyncGenerator<SyncedUpdate<T>, void>;
  watch<T = unknown>(categories: string[]): AsyncGenerator<SyncedUpdate<T>, void>;
  /** Lists the last 10 values that this device knew, newest first, and then older ones that lost a conflict. */
  history<T = unknown>(category: string): Promise<Synced<T>[]>;
  /** Deletes a category's value on every device. */
  unpublish(category: string): Promise<Written<Status>>;
  /** Opens a map. Use one instead of a value for anything that two devices may change at the same time. */
  map<T = unknown>(name: string, options?: MapOptions): SyncedMap<T, Status>;
  /** Lists the categories that have a value, sorted. Without `cached` it downloads all of the key's app data. */
  categories(options?: ReadOptions): Promise<string[]>;
  /**
   * Lists the names of the maps, sorted. A map that only Larder 1.1.0 or earlier has written is listed once this device
   * has used it.
   */
  maps(options?: ReadOptions): Promise<string[]>;
  /** Reports whether sync is ready, which writes are unsent, and any problems. */
  getStatus(): Promise<SyncStatus>;
  /** Returns the hex public key that sync uses, or null. In the extension it need not be the user's Nostr identity. */
  getPubkey(): Promise<string | null>;
  /** Lists the relays that hold the data. */
  getRelays(): Promise<RelayInfo[]>;
  /** Adds a relay and copies the app data to it. The extension asks the user first. */
  addRelay(url: string): Promise<void>;
  /** Removes a relay, after copying whatever only that relay holds. The extension asks the user first. */
  removeRelay(url: string): Promise<void>;
}

/** A private or shared namespace: one that has its own key, and whose names relays cannot read. */
export interface SharedNamespace<Status extends WriteStatus = Delivery["status"]> extends SyncApi<Status> {
  /** Makes a link for `join`. Whoever has it can read and write this namespace, and no other. */
  invite(): Promise<string>;
}
