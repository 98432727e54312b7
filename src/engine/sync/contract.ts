import type { MapChange, Synced, SyncedUpdate, SyncStatus } from "../../shared/api.ts";
import type { AppDataCalls } from "../../shared/dashboard/app-data.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Keyring, Signer } from "../signer/contract.ts";
import type { NamespaceService } from "./namespaces/contract.ts";

/** The keyring that a host gives to sync. */
export interface SyncKeyring extends Keyring {
  /**
   * The key exists on this device only, and stands in for a user who has not logged in. Sync then uses no relay and
   * queues nothing, writes have the status `local`, and reads answer at once.
   */
  guest?: boolean;
}

/** How a page opened a private or shared namespace. Only the layer in `namespaces/` reads it. */
export interface NamespaceAccess {
  /** Absent for a private namespace. */
  secret?: string;
  relays?: string[];
  /** The calling site's own namespace. */
  site: string;
}

/** A page that holds the grant for a namespace. */
export interface Caller {
  namespace: string;
  /** Identifies one load of one frame, across worker restarts. */
  page: string;
  /** Identifies the call within the page. A call that a worker restart interrupted is repeated with the same number. */
  call: number;
  access?: NamespaceAccess;
}

/** `version` identifies the write, so that a page can remember what it has seen. Apps never get it. */
export type Versioned<T> = T & { version: string };

export interface MapAddress {
  name: string;
  secret?: string;
  /** The relays of a secret map, if it has its own. Only `namespaces/` reads it. */
  relays?: string[];
}

/** The page keeps the last cursor, and passes it back when it opens the stream again on a new worker. */
export interface Sink<Item, Cursor> {
  push(items: Item[], cursor: Cursor): void;
  fail(error: unknown): void;
}

/** The version of each category that a page has seen. */
export type Seen = Record<string, string>;

export interface ReadOptions {
  /** Answer from this device's copy, without waiting for any relay. */
  cached?: boolean;
}

export interface WatchOptions {
  /** Also push what the watching page wrote itself. */
  own?: boolean;
}

export interface Written {
  /** `local` is a guest's write, which stays on this device. */
  status: "synced" | "pending" | "local";
}

export interface WrittenValue extends Written {
  updatedAt: string;
}

export interface NamespaceStatus extends SyncStatus {
  /** The categories that have a write which no relay has accepted yet, sorted. */
  pendingCategories: string[];
  /** The same for maps, including secret ones. */
  pendingMaps: string[];
}

/** Selects the data of one key. */
export interface KeyScope {
  /** By default the keyring's. */
  signer?: Signer;
  /** As a source, only this namespace. As a target, the namespace that receives everything. */
  namespace?: string;
}

/** A value or a map, decrypted, on its way from one key to another. */
export type Holding = {
  namespace: string;
  name: string;
  /** Changes with the content, and makes a repeated adoption harmless. */
  id: string;
  /** It is from a private namespace. Only `namespaces/` sets and reads it. */
  isPrivate?: boolean;
} & ({ type: "category"; json: string; expiresAt?: number } | { type: "map"; entries: [key: string, json: string][] });

/** What this device holds under one key. */
export interface Holdings {
  list(): AsyncIterable<Holding>;
  /** Deletes it from this device, unless it has been written again since it was listed. */
  remove(holding: Holding): Promise<void>;
}

/** Arguments are already checked: names have passed `protocol/names.ts`, and payloads `encodePayload`. */
export interface SyncEngine {
  /** `expiresAt` is in Unix seconds. */
  publish(caller: Caller, category: string, json: string, expiresAt?: number): Promise<Versioned<WrittenValue>>;
  fetch(caller: Caller, category: string): Promise<Versioned<Synced> | null>;
  /**
   * Never waits for a relay. Null means that the value is known to be absent, and undefined that this device does not
   * know.
   */
  fetchCached(caller: Caller, category: string): Promise<Versioned<Synced> | null | undefined>;
  /** Also serves `poll`, for which the provider drops what its page has seen. */
  syncAll(caller: Caller, categories: string[]): Promise<Versioned<Synced>[]>;
  history(caller: Caller, category: string): Promise<Synced[]>;
  unpublish(caller: Caller, category: string): Promise<Written>;
  /** Pushes the current versions that differ from `seen`, then each later one, except those this page wrote. */
  watch(
    caller: Caller,
    categories: string[],
    seen: Seen,
    sink: Sink<Versioned<SyncedUpdate>, null>,
    options?: WatchOptions,
  ): Promise<Teardown>;
  status(caller: Caller): Promise<NamespaceStatus>;
  /** The names of the categories that have a value, sorted. */
  categories(caller: Caller, options?: ReadOptions): Promise<string[]>;
  /** The names of the maps, sorted. Secret maps are left out. */
  maps(caller: Caller, options?: ReadOptions): Promise<string[]>;

  /** All entries, or only that of `key`. */
  mapRead(caller: Caller, map: MapAddress, key?: string, options?: ReadOptions): Promise<[string, unknown][]>;
  /** A `json` of null deletes the key. */
  mapWrite(caller: Caller, map: MapAddress, key: string, json: string | null): Promise<Written>;
  mapClear(caller: Caller, map: MapAddress): Promise<Written>;
  mapRefresh(caller: Caller, map: MapAddress): Promise<void>;
  mapDestroy(caller: Caller, map: MapAddress): Promise<Written>;
  /** `cursor` is null at first. It comes from the page, so it is checked here. An empty push sets the first one. */
  mapWatch(caller: Caller, map: MapAddress, cursor: unknown, sink: Sink<MapChange, unknown>): Promise<Teardown>;

  /** This device's values and maps under a key, as the argument of `adopt` on this or another instance. */
  holdings(from?: KeyScope): Holdings;
  /**
   * Moves the holdings under this instance's key, as provisional writes: each value and map key takes effect only if
   * the relays turn out to have none, and otherwise goes to the history. It needs no relay, and resolves when
   * everything is on disk. It is idempotent, so a host that was interrupted calls it again.
   */
  adopt(holdings: Holdings, into?: KeyScope): Promise<void>;

  /** Removes one of the user's relays, once the data that only this relay holds is safe in the publish queue. */
  removeRelay(url: string): Promise<void>;
  /** Resumes moves between relays after the worker starts. */
  resume(): Promise<void>;
  dashboard: AppDataCalls;
}

export type SyncService = SyncEngine & NamespaceService<Caller>;
