/** The options and results of the calls that reach relays: `load`, `listen` and `broadcast`. */
import type { Delivery, NostrEvent } from "./events.ts";

/** The part of a NIP-07 signer that a log-in at a relay needs. */
export interface AuthSigner {
  getPublicKey(): Promise<string> | string;
  signEvent(template: Pick<NostrEvent, "kind" | "created_at" | "tags" | "content">): Promise<NostrEvent> | NostrEvent;
}

export interface NetworkOptions {
  /** Chooses relays from the relay lists (NIP-65) of the people concerned. */
  routing?: "outbox";
  /** Used instead of the user's relays. With `routing`, they are added to its choice. 32 at most. */
  relays?: string[];
  /**
   * Logs in at relays that demand it (NIP-42). `true` uses the app's signer: the one given to `openLarder`, or else
   * `window.nostr`. The extension's own key is never used.
   */
  auth?: boolean | AuthSigner;
  /** Ends a `listen`, and makes a `load` or `broadcast` reject with the signal's reason. */
  signal?: AbortSignal;
}

export interface LoadOptions extends NetworkOptions {
  /** Rejects with `Offline` unless the relays gave a complete answer. */
  strict?: boolean;
}

export interface RelayState {
  url: string;
  state: "connecting" | "loading" | "live" | "failed";
  /** Why it failed, in the relay's own words if it gave any. */
  reason?: string;
  /** It failed by giving no answer at all, and not by refusing. When every relay has this, the device is likely offline. */
  unreachable?: true;
}

export interface ListenStatus {
  /** The store now holds the relays' complete answer, in the sense of `strict`. */
  complete: boolean;
  relays: RelayState[];
}

export interface RelayResult {
  url: string;
  /** Whether the relay accepted the event. Null while it has not answered, and Larder goes on trying. */
  ok: boolean | null;
  reason?: string;
}

export interface BroadcastResult extends Delivery {
  relays: RelayResult[];
}
