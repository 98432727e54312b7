import type { Filter, NostrEvent } from "../../shared/api.ts";
import type { Position } from "../../shared/dashboard/events.ts";
import type { RelayCalls } from "../../shared/dashboard/relays.ts";
import type { Teardown } from "../platform/contract.ts";
import type { EventTemplate } from "../protocol/event.ts";

/**
 * Who a connection may authenticate as (NIP-42), when the relay demands it. Each identity has its own connection to
 * a relay, and requests without one share a connection that never authenticates.
 */
export interface Identity {
  pubkey: string;
  sign(template: EventTemplate): Promise<NostrEvent>;
  /** Whether signing may ask the user. Such a signer is not called for a challenge that a relay merely offers. */
  mayPrompt?(): Promise<boolean>;
}

export interface RequestOptions {
  identity?: Identity;
  signal?: AbortSignal;
}

export interface ReadOptions extends RequestOptions {
  /** How long each page may wait for a rate limit to pass. By default 7.5 s. */
  rateLimitMs?: number;
  /** Events that fail this test are not handed on, and use up no `limit`. */
  keeps?(event: NostrEvent): boolean;
  /** Runs after each page. */
  onPage?(): void;
  /** Every match later than `until` has been handed on, so a read that is cut short can go on from there. */
  onCheckpoint?(until: number): void;
}

/** `reason` is in the relay's own words, if it gave any. No `OK` proves that a version is the relay's newest. */
export type PublishResult =
  /** khatru says `ok` of an outranked version too. A `duplicate` is this event, or another version that was kept. */
  | { outcome: "accepted"; code: "ok" | "duplicate"; reason: string }
  /** The relay said no, and will say so again. `bad-time` is a `created_at` that is wrong in a way that it did not say. */
  | {
      outcome: "refused";
      code: "replaced" | "deleted" | "too-old" | "too-far-ahead" | "bad-time" | "too-large" | "auth" | "other";
      reason: string;
    }
  /** Another attempt may work. Only an `unanswered` event can have been stored. */
  | { outcome: "failed"; code: "rate-limited" | "not-stored" | "unanswered"; reason: string };

/** `complete` means a whole answer, as completeness.ts judges it: an event that did not come is not on the relay. */
export type ReadResult =
  | { complete: true }
  | {
      complete: false;
      reason: string;
      rateLimited?: true;
      /** The relay gave no sign of life: it could not be reached, or sent nothing for this read. */
      silent?: true;
      /** A lasting no: it blocks or restricts us, or refused the log-in. */
      barred?: true;
    };

export interface LiveHandlers {
  event(event: NostrEvent): void;
  /** The subscription is open and its stored matches have come. Runs again after every reconnection. */
  caughtUp?(): void;
  /** The subscription was lost, and will be opened again. */
  lost?(reason: string): void;
}

/**
 * Connections to relays, opened on demand and closed when idle. Nothing here rejects or hangs. Events that it hands
 * on have a valid shape and match the filter that was sent; the caller checks their id and signature.
 */
export interface Pool {
  publish(url: string, event: NostrEvent, options?: RequestOptions): Promise<PublishResult>;
  /** Every match, paging past result caps, or the newest `filter.limit`. Waits for `receive` between pages. */
  read(
    url: string,
    filter: Filter,
    receive: (events: NostrEvent[]) => Promise<void> | void,
    options?: ReadOptions,
  ): Promise<ReadResult>;
  /**
   * Keeps a subscription open through reconnections, with its filters unchanged. Stored matches are read whole each
   * time, so an event may come again; `limit: 0` asks for none.
   */
  subscribe(url: string, filters: Filter[], handlers: LiveHandlers, options?: RequestOptions): Teardown;
  /** Runs when a relay connects after a failure, or when the user asks to retry it. */
  onRecovered(listener: (url: string) => void): Teardown;
}

/** Ids that only the relay has, and ids that only we have. */
export interface Difference {
  need: string[];
  have: string[];
  /** The relay's set may lack its oldest matches. */
  mayBeCut: boolean;
}

/** What the event store needs of the pool besides. */
export interface StorePool extends Pool {
  /** Compares our matches of a filter with the relay's by NIP-77. Undefined if it cannot, or its set is of no use. */
  reconcile(
    url: string,
    filter: Filter,
    ours: () => Promise<Position[]>,
    options?: RequestOptions,
  ): Promise<Difference | undefined>;
  /** `failing` until a relay that gave no answer gives one, and `resting` while it is too soon to try it again. */
  reachability(url: string): Promise<"sound" | "failing" | "resting">;
  /** The latest failure in a relay's health. */
  fault(url: string): Promise<string | null>;
  /** Runs when a relay accepts an event that was published without an identity. `publish` waits for it. */
  onAccepted(listener: (url: string, event: NostrEvent, isDuplicate: boolean) => Promise<void>): void;
  /** Runs when a relay refuses for good an event that was published without an identity. */
  onRefused(listener: (url: string, reason: string) => void): Teardown;
  /** Notes in a relay's health that it sent something wrong. */
  blame(url: string, detail: string): void;
}

/** The relays that the user chose, as normal addresses. */
export interface RelayList {
  urls(): Promise<string[]>;
  onChange(listener: (change: { added: string[]; removed: string[] }) => void): Teardown;
  dashboard: RelayCalls;
}
