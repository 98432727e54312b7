import type { Delivery, MapChange, Published, Synced, SyncedUpdate, SyncStatus } from "../../shared/api.ts";
import type { AppDataCalls } from "../../shared/dashboard/app-data.ts";
import type { Teardown } from "../platform/contract.ts";

/** A page that holds the grant for a namespace. */
export interface Caller {
  namespace: string;
  /** Names one load of one frame, across worker restarts. */
  page: string;
  /** Names the call within the page. A call that the worker's stop cut short comes again with the same number. */
  call: number;
}

/** `version` names the value, so that a page can remember what it has seen. Apps never get it. */
export type Versioned<T> = T & { version: string };

export interface MapAddress {
  name: string;
  secret?: string;
}

/** The page keeps the last cursor, and hands it back when it opens the stream again on a new worker. */
export interface Sink<Item, Cursor> {
  push(items: Item[], cursor: Cursor): void;
  fail(error: unknown): void;
}

/** The version of each category that a page has seen. */
export type Seen = Record<string, string>;

/** Arguments are checked: names have passed `protocol/names.ts`, and payloads `encodePayload`. */
export interface SyncService {
  /** `expiresAt` is in Unix seconds. */
  publish(caller: Caller, category: string, json: string, expiresAt?: number): Promise<Versioned<Published>>;
  fetch(caller: Caller, category: string): Promise<Versioned<Synced> | null>;
  /** Also serves `poll`, for which the provider drops what its page has seen. */
  syncAll(caller: Caller, categories: string[]): Promise<Versioned<Synced>[]>;
  history(caller: Caller, category: string): Promise<Synced[]>;
  unpublish(caller: Caller, category: string): Promise<Delivery>;
  /** Pushes the current versions that differ from `seen`, then each later one, except those this page wrote. */
  watch(caller: Caller, categories: string[], seen: Seen, sink: Sink<Versioned<SyncedUpdate>, null>): Promise<Teardown>;
  status(caller: Caller): Promise<SyncStatus>;

  /** All entries, or only that of `key`. */
  mapRead(caller: Caller, map: MapAddress, key?: string): Promise<[string, unknown][]>;
  /** null deletes the key. */
  mapWrite(caller: Caller, map: MapAddress, key: string, json: string | null): Promise<Delivery>;
  mapClear(caller: Caller, map: MapAddress): Promise<Delivery>;
  mapRefresh(caller: Caller, map: MapAddress): Promise<void>;
  mapDestroy(caller: Caller, map: MapAddress): Promise<Delivery>;
  /** `cursor` is null at first, and comes from the page: check it. An empty push sets the first one. */
  mapWatch(caller: Caller, map: MapAddress, cursor: unknown, sink: Sink<MapChange, unknown>): Promise<Teardown>;

  /** Removes one of the user's relays, once what it alone holds is safe in the publish queue. */
  removeRelay(url: string): Promise<void>;
  /** Picks up repair and clean-up after the worker starts. */
  resume(): Promise<void>;
  dashboard: AppDataCalls;
}
