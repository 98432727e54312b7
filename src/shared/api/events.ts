/** The calls that store, query, load and broadcast events. */
import type { BroadcastResult, ListenStatus, LoadOptions, NetworkOptions } from "./network.ts";

export type * from "./network.ts";

export interface NostrEvent {
  id: string;
  pubkey: string;
  created_at: number;
  kind: number;
  tags: string[][];
  content: string;
  sig: string;
}

/** A filter without its tag conditions. The filter types of other Nostr libraries are assignable to this. */
export type FilterFields = {
  ids?: string[];
  authors?: string[];
  kinds?: number[];
  since?: number;
  until?: number;
  limit?: number;
  /** Words to find (NIP-50). The last one matches as a prefix. */
  search?: string;
  /** Matches only events that were seen on one of these relays. */
  seenOn?: string[];
};

/** A NIP-01 filter. An event must meet every condition, and an empty list matches nothing. */
export interface Filter extends FilterFields {
  /** The event has a tag of this name with any of the values. */
  [tag: `#${string}`]: string[] | undefined;
  /** The event has a tag of this name for each of the values (NIP-91). */
  [tag: `&${string}`]: string[] | undefined;
}

export type Filters = Filter | Filter[];

/** What the calls accept as filters: one filter or a list, in Larder's types or in another library's. */
export type FiltersInput = Filter | FilterFields | (Filter | FilterFields)[];

export interface AddOptions {
  /** The relay that the app got the event from. */
  relay?: string;
  /**
   * Marks an event that no relay has accepted yet. Only this site sees it, until a relay sends it or it is added again
   * without this option.
   */
  unpublished?: boolean;
  /** With `unpublished`: the relays that the app intends to publish it to. The first 32 are kept. */
  relays?: string[];
}

export interface Sources {
  /** The relays that the event was seen on, 8 at most. */
  relays: string[];
  /** When a relay last sent the event, in Unix seconds, accurate to an hour. Null if none has. */
  seenAt: number | null;
}

export interface UnpublishedEvent {
  event: NostrEvent;
  /** The relays that the app intended to publish it to. */
  relays: string[];
  /** When it was last added as unpublished, in Unix seconds. */
  lastTryAt: number;
}

export interface StreamOptions {
  /** Aborting it ends the stream as `return()` does, even while a `next()` is pending. */
  signal?: AbortSignal;
}

/**
 * What became of one event. `ok` is true if it was stored or is a duplicate. `reason` starts with `duplicate:`,
 * `invalid:`, `superseded:`, `deleted:`, `expired:` or `blocked:`.
 */
export interface AddResult {
  ok: boolean;
  reason?: string;
}

/** One update from `changes`: the events that now match, and the ids of those that no longer do. */
export interface Changes {
  added: NostrEvent[];
  removed: string[];
}

export type AccessState = "allowed" | "blocked" | "unasked";

/**
 * `"synced"` means that a relay accepted the write. `"pending"` means that it is safe on this device and will be sent.
 */
export interface Delivery {
  status: "synced" | "pending";
}

export interface StreamHandlers extends StreamOptions {
  event?: (event: NostrEvent) => void;
  error?: (error: Error) => void;
  complete?: () => void;
}

/** `subscribe` treats its second argument as options if it has a `signal` and no handler, and as handlers otherwise. */
export interface SubscribeOptions {
  signal: AbortSignal | undefined;
  event?: never;
  error?: never;
  complete?: never;
}

export interface Closable {
  close(): void;
}

export interface EventStoreApi {
  /**
   * Verifies and stores an event. Resolves to true once it is on disk or if it was there already, and to false if it is
   * refused.
   */
  add(event: NostrEvent, options?: AddOptions): Promise<boolean>;
  /**
   * Verifies and stores an event. A second argument that is not an options object is ignored, so `events.map(db.add)`
   * works.
   */
  add(event: NostrEvent): Promise<boolean>;
  /** Verifies and stores events, and resolves to a result for each one, in order. */
  addMany(events: NostrEvent[], options?: AddOptions): Promise<AddResult[]>;
  addMany(events: NostrEvent[]): Promise<AddResult[]>;
  /**
   * Returns the relays that each event was seen on, in the order of the ids. The list is empty for an event that is
   * unknown or was never seen on a relay.
   */
  sources(ids: string[]): Promise<Sources[]>;
  /** Lists this site's unpublished events, newest first. */
  unpublished(): Promise<UnpublishedEvent[]>;
  /** Removes those of the events that belong to this site and are still unpublished. Resolves to the number removed. */
  discardUnpublished(ids: string[]): Promise<number>;
  /** Finds an event by its id. */
  event(id: string): Promise<NostrEvent | undefined>;
  /** Finds the current version of a replaceable or addressable event. `identifier` is its `d` tag. */
  replaceable(kind: number, author: string, identifier?: string): Promise<NostrEvent | undefined>;
  /** Returns the stored events that match, newest first. A search returns the best match first. */
  query(filters: FiltersInput): Promise<NostrEvent[]>;
  /** Counts the stored events that match, regardless of `limit`. */
  count(filters: FiltersInput): Promise<number>;
  /** Yields the stored matches, and then each new match as it is stored. */
  subscribe(filters: FiltersInput, options?: SubscribeOptions): AsyncGenerator<NostrEvent, void>;
  /** Calls `event` with the stored matches, and then with each new match. No handler runs after `close()`. */
  subscribe(filters: FiltersInput, handlers: StreamHandlers): Closable;
  /** Yields the stored matches first, even if there are none, and then every addition and removal. */
  changes(filters: FiltersInput, options?: StreamOptions): AsyncGenerator<Changes, void>;
  changes(filters: FiltersInput): AsyncGenerator<Changes, void>;
  /**
   * Removes matching events from this device, and resolves to their number. Each filter needs `ids` or `authors`.
   * Protected events stay.
   */
  remove(filters: FiltersInput): Promise<number>;
  /** Searches the stored profiles, and returns the best matches first. `limit` defaults to 20. */
  lookup(text: string, limit?: number): Promise<{ pubkey: string }[]>;
  /** Asks relays for the filters, stores the events that they send, and then answers like `query`. */
  load(filters: FiltersInput, options?: LoadOptions): Promise<NostrEvent[]>;
  load(filters: FiltersInput): Promise<NostrEvent[]>;
  /**
   * Loads the filters and keeps them subscribed on the relays. The events go to the store, where `subscribe`, `changes`
   * and live queries see them. The stream itself yields a status whenever a relay's state changes.
   */
  listen(filters: FiltersInput, options?: NetworkOptions): AsyncGenerator<ListenStatus, void>;
  /** Stores a signed event and publishes it. If no relay accepts it now, it stays queued and is sent later. */
  broadcast(event: NostrEvent, options?: NetworkOptions): Promise<BroadcastResult>;
  broadcast(event: NostrEvent): Promise<BroadcastResult>;
  /** Lists the optional features that this provider has. An older extension may lack some. */
  supports(): Promise<string[]>;
  /** Says whether this site may use the event store. It never prompts the user. */
  access(): Promise<AccessState>;
  /** Asks the user for permission to use the event store, unless they have answered already. */
  requestAccess(): Promise<"allowed" | "blocked">;
  /** An alias of `query`, from earlier drafts of NIP-DB. */
  filters(filters: FiltersInput): Promise<NostrEvent[]>;
  filters(filters: FiltersInput, handlers: StreamHandlers): Closable;
  /** Does nothing. It exists for apps that were written for another NIP-DB polyfill and still call it. */
  configure(options?: unknown): void;
}
