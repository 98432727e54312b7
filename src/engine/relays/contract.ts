import type { Filter, NostrEvent } from "../../shared/api.ts";
import type { Position } from "../../shared/dashboard/events.ts";
import type { RelayCalls, RelayHealth } from "../../shared/dashboard/relays.ts";
import type { Teardown } from "../platform/contract.ts";
import type { EventTemplate } from "../protocol/event.ts";

/**
 * The key that a connection may log in as (NIP-42) when the relay demands it. Each identity has its own connection to
 * a relay. Requests without an identity share a connection that never logs in.
 */
export interface Identity {
  pubkey: string;
  /** Keeps apart the connections of callers that claim the same key, such as a site and the extension. */
  scope?: string;
  sign(template: EventTemplate): Promise<NostrEvent>;
  /** Whether signing may prompt the user. Such a signer is not called for a challenge that a relay merely offers. */
  mayPrompt?(): Promise<boolean>;
}

/** Says for each well-formed event whether its id and its signature are right. */
export type Verify = (events: NostrEvent[]) => Promise<boolean[]>;

export interface RequestOptions {
  identity?: Identity;
  /** Ends the request at once, even while it is still connecting or queued. */
  signal?: AbortSignal;
  /** Replaces the pool's own check. Pass the store's for events that will be stored, so that none is checked twice. */
  verify?: Verify;
}

export interface PublishOptions extends RequestOptions {
  /** Whether `onAccepted` and `onRefused` report the result. By default they do if there is no identity. */
  isPublic?: boolean;
}

export interface ReadOptions extends RequestOptions {
  /** How long each page may wait for a rate limit to pass. The default is 7.5 s. */
  rateLimitMs?: number;
  /** Events that fail this test are left out, and do not count towards `limit`. */
  keeps?(event: NostrEvent): boolean;
  /**
   * Runs for a page from which invalid events were dropped. The read goes on, and can still be complete. `forged` are
   * those that were well-formed. They are good for a report, and for nothing else.
   */
  onInvalid?(forged: NostrEvent[]): void;
  /** Runs after each page. */
  onPage?(): void;
  /** Every match later than `until` has been delivered, so an interrupted read can be resumed from there. */
  onCheckpoint?(until: number): void;
}

/** `reason` is in the relay's own words, if it gave any. No `OK` proves that a version is the relay's newest. */
export type PublishResult =
  /** khatru also says `ok` to an outdated version. A `duplicate` is this event, or another version that the relay kept. */
  | { outcome: "accepted"; code: "ok" | "duplicate"; reason: string }
  /** The relay will refuse again. `bad-time` means that it objects to `created_at` without saying in which direction. */
  | {
      outcome: "refused";
      code: "replaced" | "deleted" | "too-old" | "too-far-ahead" | "bad-time" | "too-large" | "auth" | "other";
      reason: string;
    }
  /** Another attempt may work. The relay can have stored the event only if the code is `unanswered`. */
  | {
      outcome: "failed";
      code: "rate-limited" | "not-stored" | "unanswered";
      reason: string;
      /** With `rate-limited`: the interval between such events that this relay program allows by default, if known. */
      usualIntervalMs?: number;
    };

/** An answer is complete if the relay holds no match that it did not send. completeness.ts decides this. */
export type ReadResult =
  | { complete: true }
  | {
      complete: false;
      reason: string;
      rateLimited?: true;
      /** The relay could not be reached, or sent nothing at all for this read. */
      silent?: true;
      /** The relay blocks or restricts this client, or refused the log-in, so asking again will not help. */
      barred?: true;
      /** The relay answers only after a log-in. `reason` then starts with "auth-required". */
      needsLogin?: true;
    };

export interface LiveHandlers {
  event(event: NostrEvent): void;
  /** The relay has taken the subscription, and its stored matches are being read. Runs again after a reconnection. */
  loading?(): void;
  /** The subscription is open and its stored matches have arrived. Runs again after a reconnection. */
  caughtUp?(): void;
  /** The subscription was lost, and will be opened again. `silent` means that the relay is unreachable or did not answer. */
  lost?(reason: string, details: { needsLogin: boolean; silent: boolean }): void;
}

/**
 * Connections to relays, opened on demand and closed when idle. No call rejects or hangs. Every event that the pool
 * delivers matches the filter, and has a verified id and signature.
 */
export interface Pool {
  publish(url: string, event: NostrEvent, options?: PublishOptions): Promise<PublishResult>;
  /** Reads every match, or the newest `filter.limit`, by paging past result caps. Waits for `receive` between pages. */
  read(
    url: string,
    filter: Filter,
    receive: (events: NostrEvent[]) => Promise<void> | void,
    options?: ReadOptions,
  ): Promise<ReadResult>;
  /**
   * Keeps a subscription open through reconnections. All stored matches are read each time, so an event may arrive
   * more than once. `limit: 0` asks for no stored matches.
   */
  subscribe(url: string, filters: Filter[], handlers: LiveHandlers, options?: RequestOptions): Teardown;
  /** The pool's own check, which verifies a signature once however many relays send the event. */
  verify: Verify;
  /** Runs when a relay answers after a failure, or when the user asks to retry it. */
  onRecovered(listener: (url: string) => void): Teardown;
  /** Runs at a sign that the network is back: the browser says so, or a relay that was unreachable connects. */
  onOnline(listener: () => void): Teardown;
}

/** The ids that only the relay has, and the ids that only this device has. */
export interface Difference {
  need: string[];
  have: string[];
  /** The relay may have truncated its set, leaving out the oldest matches. */
  mayBeCut: boolean;
}

/** The further calls that loads, mirrors and the archive need. */
export interface StorePool extends Pool {
  /** Compares the local matches of a filter with the relay's by NIP-77. Undefined if the relay gives no usable set. */
  reconcile(
    url: string,
    filter: Filter,
    ours: () => Promise<Position[]>,
    options?: RequestOptions,
  ): Promise<Difference | undefined>;
  /** A relay that gave no answer is `failing` until it gives one, and `resting` while it is too soon to try again. */
  reachability(url: string): Promise<"sound" | "failing" | "resting">;
  /** The relay's latest failure. */
  fault(url: string): Promise<string | null>;
  /** Closes the relay's connections as soon as no request uses them. This does not count as a failure. */
  disconnect(url: string): void;
  /** Runs when a relay accepts a public event. `publish` waits for the listener. */
  onAccepted(listener: (url: string, event: NostrEvent, isDuplicate: boolean) => Promise<void>): void;
  /** Runs when a relay permanently refuses a public event. */
  onRefused(listener: (url: string, reason: string) => void): Teardown;
  /** Records in a relay's health that it sent something wrong. */
  blame(url: string, detail: string): void;
}

/** The relays that hold a key's data at this moment. For null, and for a key with no list of its own, they are the user's. */
export type RelayChoice = (pubkey: string | null) => string[];

export interface RelayChange {
  added: string[];
  removed: string[];
  /** Present if it was this key's own list that changed, and not the user's. */
  pubkey?: string;
}

export interface FormerRelay {
  url: string;
  removedAt: number;
}

/** The relays that the user chose, and those of keys that have their own. All addresses are normalized. */
export interface RelayList {
  /** The relays of this key, or the user's. */
  urls(pubkey?: string): Promise<string[]>;
  /** The same as `urls`, for a caller that needs the current answer synchronously. */
  choice(): Promise<RelayChoice>;
  /**
   * Replaces the user's list in one step. `former` are relays that were removed before this list existed, such as those
   * that an app names and `removeRelay` has dropped. They are ignored unless the list was empty.
   */
  replace(urls: string[], former?: string[]): Promise<void>;
  /** The relays that were most recently removed from the user's list. They may hold data of a key that is not yet in use. */
  former(): Promise<FormerRelay[]>;
  forgetFormer(url: string): Promise<void>;
  /** Whether the user typed this address in and every attempt to connect has failed, as with a misspelling. */
  isUnproven(url: string): Promise<boolean>;
  /** Stores a key's own list, which may be empty. Null makes the key use the user's relays again. */
  assign(pubkey: string, urls: string[] | null): Promise<void>;
  assigned(pubkey: string): Promise<string[] | null>;
  /** The state of each of this key's relays. */
  health(pubkey?: string): Promise<RelayHealth[]>;
  onChange(listener: (change: RelayChange) => void): Teardown;
  dashboard: RelayCalls;
}
