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

/** A filter without its tag conditions. The filter types of other libraries fit this. */
export type FilterFields = {
  ids?: string[];
  authors?: string[];
  kinds?: number[];
  since?: number;
  until?: number;
  limit?: number;
  /** Words to find (NIP-50). The last one matches as a prefix. */
  search?: string;
  /** Only events that one of these relays has shown. */
  seenOn?: string[];
};

export interface Filter extends FilterFields {
  /** The event has a tag of this name with any of the values. */
  [tag: `#${string}`]: string[] | undefined;
  /** The event has a tag of this name for each of the values (NIP-91). */
  [tag: `&${string}`]: string[] | undefined;
}

export type Filters = Filter | Filter[];

/** What a call takes: `Filters`, or the same in another library's types. */
export type FiltersInput = Filter | FilterFields | (Filter | FilterFields)[];

export interface AddOptions {
  /** The relay that the app got the event from. */
  relay?: string;
  /** No relay has accepted the event yet. Only this site sees it, until it is added again without this option. */
  unpublished?: boolean;
  /** With `unpublished`: where the app means to publish it, 32 relays at most. */
  relays?: string[];
}

export interface Sources {
  /** The relays that have shown the event, 8 at most. */
  relays: string[];
  /** When a relay last showed it, in Unix seconds and to within an hour. */
  seenAt: number | null;
}

export interface UnpublishedEvent {
  event: NostrEvent;
  /** Where the app meant to publish it. */
  relays: string[];
  /** When it was last added as unpublished, in Unix seconds. */
  lastTryAt: number;
}

export interface StreamOptions {
  /** Ends the stream as `return()` does, also while a `next()` waits. */
  signal?: AbortSignal;
}

/** `reason` starts with `duplicate:`, `invalid:`, `superseded:`, `deleted:`, `expired:` or `blocked:`. */
export interface AddResult {
  ok: boolean;
  reason?: string;
}

export interface Changes {
  added: NostrEvent[];
  removed: string[];
}

export type AccessState = "allowed" | "blocked" | "unasked";

/** `synced` means that a relay accepted the write; `pending` that it is safe on this device and will be sent. */
export interface Delivery {
  status: "synced" | "pending";
}

export interface StreamHandlers extends StreamOptions {
  event?: (event: NostrEvent) => void;
  error?: (error: Error) => void;
  complete?: () => void;
}

/** `subscribe` takes an object with a `signal` and no handler for options, and any other for handlers. */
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
  add(event: NostrEvent, options?: AddOptions): Promise<boolean>;
  /** Any other second argument is ignored, so `events.map(db.add)` works. */
  add(event: NostrEvent): Promise<boolean>;
  addMany(events: NostrEvent[], options?: AddOptions): Promise<AddResult[]>;
  addMany(events: NostrEvent[]): Promise<AddResult[]>;
  /** One answer for each id, in order. An event that is unknown or was never seen on a relay has no relays. */
  sources(ids: string[]): Promise<Sources[]>;
  /** This site's unpublished events, newest first. */
  unpublished(): Promise<UnpublishedEvent[]>;
  /** Removes those of this site's events that are still unpublished, and counts them. */
  discardUnpublished(ids: string[]): Promise<number>;
  event(id: string): Promise<NostrEvent | undefined>;
  replaceable(kind: number, author: string, identifier?: string): Promise<NostrEvent | undefined>;
  query(filters: FiltersInput): Promise<NostrEvent[]>;
  count(filters: FiltersInput): Promise<number>;
  subscribe(filters: FiltersInput, options?: SubscribeOptions): AsyncGenerator<NostrEvent, void>;
  subscribe(filters: FiltersInput, handlers: StreamHandlers): Closable;
  changes(filters: FiltersInput, options?: StreamOptions): AsyncGenerator<Changes, void>;
  changes(filters: FiltersInput): AsyncGenerator<Changes, void>;
  remove(filters: FiltersInput): Promise<number>;
  lookup(text: string, limit?: number): Promise<{ pubkey: string }[]>;
  /** Asks relays, stores what they send, and answers like `query`. */
  load(filters: FiltersInput, options?: LoadOptions): Promise<NostrEvent[]>;
  load(filters: FiltersInput): Promise<NostrEvent[]>;
  /** Loads the filters and keeps them subscribed. Events go to the store. It yields when a relay's state changes. */
  listen(filters: FiltersInput, options?: NetworkOptions): AsyncGenerator<ListenStatus, void>;
  broadcast(event: NostrEvent, options?: NetworkOptions): Promise<BroadcastResult>;
  broadcast(event: NostrEvent): Promise<BroadcastResult>;
  supports(): Promise<string[]>;
  access(): Promise<AccessState>;
  /** Asks the user for the event store, unless they have answered already. */
  requestAccess(): Promise<"allowed" | "blocked">;
  /** The name of `query` in earlier drafts of NIP-DB. */
  filters(filters: FiltersInput): Promise<NostrEvent[]>;
  filters(filters: FiltersInput, handlers: StreamHandlers): Closable;
  /** Does nothing. Apps written for the polyfill call it. */
  configure(options?: unknown): void;
}
