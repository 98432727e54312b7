/** The calls that read and write encrypted app data. */
import type { Delivery } from "./events.ts";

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

export interface Published extends Delivery {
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

export interface SyncedMap<T = unknown> {
  get(key: string): Promise<T | undefined>;
  has(key: string): Promise<boolean>;
  set(key: string, value: T): Promise<Delivery>;
  delete(key: string): Promise<Delivery>;
  clear(): Promise<Delivery>;
  keys(): Promise<string[]>;
  values(): Promise<T[]>;
  entries(): Promise<[string, T][]>;
  /** Asks the relays now. Rejects with `Offline` if none answers. */
  refresh(): Promise<void>;
  /** Erases the map on every device and frees its room in the namespace. */
  destroy(): Promise<Delivery>;
  /** Changes from now on, from any device or tab. */
  watch(): AsyncGenerator<MapChange<T>, void>;
}

export interface SyncApi {
  /** `expiresAt` is Unix seconds, a Date or an RFC 3339 string. */
  publish(category: string, payload: unknown, expiresAt?: number | string | Date): Promise<Published>;
  fetch<T = unknown>(category: string): Promise<Synced<T> | null>;
  syncAll(categories: string[]): Promise<Synced[]>;
  poll(categories: string[]): Promise<Synced[]>;
  /** Yields the values that this page has not seen yet, then each later one from another device or tab. */
  watch<T = unknown>(categories: string[]): AsyncGenerator<SyncedUpdate<T>, void>;
  history<T = unknown>(category: string): Promise<Synced<T>[]>;
  unpublish(category: string): Promise<Delivery>;
  map<T = unknown>(name: string, options?: { secret?: string }): SyncedMap<T>;
  getStatus(): Promise<SyncStatus>;
  getPubkey(): Promise<string | null>;
  getRelays(): Promise<RelayInfo[]>;
  addRelay(url: string): Promise<void>;
  removeRelay(url: string): Promise<void>;
}
