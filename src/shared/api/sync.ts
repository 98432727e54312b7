/** The calls that read and write encrypted app data. */
import type { Delivery } from "./events.ts";

/**
 * `"synced"`: a relay holds the write. `"pending"`: it is safe on this device and will be sent. `"local"`: a guest made
 * it, so it stays on this device.
 */
export type WriteStatus = Delivery["status"] | "local";

/** Only `openLarder({ guest: true })` has guests, so `Status` includes `"local"` only where it is asked for. */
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
  /** Everyone who knows it can read, change and destroy the map. */
  secret?: string;
  /** With `secret`: the map's own relays, in place of the user's. */
  relays?: string[];
}

/** `relays` are the namespace's own, in place of the user's. */
export type NamespaceOptions =
  { private: true; secret?: undefined; relays?: string[] } | { private?: false; secret: string; relays?: string[] };

export interface Synced<T = unknown> {
  category: string;
  payload: T;
  /** RFC 3339 UTC, in whole seconds. */
  updatedAt: string;
  deviceId: string;
  /** No relay answered, so another device may hold a newer value. */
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
  /** An error name, or `RelayRefused`. */
  name: string;
  message: string;
  category?: string;
  relay?: string;
}

export interface SyncStatus {
  /** A signer is set and unlocked. */
  ready: boolean;
  relayCount: number;
  connectedRelayCount: number;
  deviceId: string;
  /** Writes of this namespace that no relay has accepted yet. */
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
  /** RFC 3339 UTC, or null if the relay has never answered. */
  lastSeen: string | null;
}

export interface MapChange<T = unknown> {
  key: string;
  /** Absent when the key was deleted. */
  value?: T;
  deleted: boolean;
}

export interface SyncedMap<T = unknown, Status extends WriteStatus = Delivery["status"]> {
  get(key: string, options?: ReadOptions): Promise<T | undefined>;
  /** Any other second argument is ignored, so `keys.map(map.get)` works. */
  get(key: string): Promise<T | undefined>;
  has(key: string, options?: ReadOptions): Promise<boolean>;
  has(key: string): Promise<boolean>;
  set(key: string, value: T): Promise<Written<Status>>;
  delete(key: string): Promise<Written<Status>>;
  clear(): Promise<Written<Status>>;
  keys(options?: ReadOptions): Promise<string[]>;
  keys(): Promise<string[]>;
  values(options?: ReadOptions): Promise<T[]>;
  values(): Promise<T[]>;
  entries(options?: ReadOptions): Promise<[string, T][]>;
  entries(): Promise<[string, T][]>;
  /** Asks the relays now. Rejects with `Offline` if none answers. */
  refresh(): Promise<void>;
  /** Erases the map on every device and frees its room in the namespace. */
  destroy(): Promise<Written<Status>>;
  /** Changes from now on, from any device or tab. */
  watch(): AsyncGenerator<MapChange<T>, void>;
}

export interface SyncApi<Status extends WriteStatus = Delivery["status"]> {
  /** `expiresAt` is Unix seconds, a Date or an RFC 3339 string. */
  publish(category: string, payload: unknown, expiresAt?: number | string | Date): Promise<Published<Status>>;
  fetch<T = unknown>(category: string, options?: { cached?: false }): Promise<Synced<T> | null>;
  /** With `cached`, `undefined` means that this device does not know, and `null` that the value is known to be absent. */
  fetch<T = unknown>(category: string, options: ReadOptions): Promise<Synced<T> | null | undefined>;
  /** Any other second argument is ignored, so `categories.map(db.fetch)` works. */
  fetch<T = unknown>(category: string): Promise<Synced<T> | null>;
  syncAll(categories: string[]): Promise<Synced[]>;
  poll(categories: string[]): Promise<Synced[]>;
  /**
   * Yields the current values, then each later one from another device or tab. It skips a current value that this page
   * has read or written since it last began to watch that category.
   */
  watch<T = unknown>(categories: string[], options?: WatchOptions): AsyncGenerator<SyncedUpdate<T>, void>;
  watch<T = unknown>(categories: string[]): AsyncGenerator<SyncedUpdate<T>, void>;
  history<T = unknown>(category: string): Promise<Synced<T>[]>;
  unpublish(category: string): Promise<Written<Status>>;
  map<T = unknown>(name: string, options?: MapOptions): SyncedMap<T, Status>;
  /** The names of the categories that have a value, sorted. */
  categories(options?: ReadOptions): Promise<string[]>;
  /** The names of the maps, sorted. A map that an earlier release wrote is listed once this device has used it. */
  maps(options?: ReadOptions): Promise<string[]>;
  getStatus(): Promise<SyncStatus>;
  getPubkey(): Promise<string | null>;
  getRelays(): Promise<RelayInfo[]>;
  addRelay(url: string): Promise<void>;
  removeRelay(url: string): Promise<void>;
}

/** A private or shared namespace: one that has its own key, and whose names relays cannot read. */
export interface SharedNamespace<Status extends WriteStatus = Delivery["status"]> extends SyncApi<Status> {
  /** A link for `join`. Whoever has it can read and write this namespace, and no other. */
  invite(): Promise<string>;
}
