/** The options and results of the calls that reach relays: `load`, `listen` and `broadcast`. */
import type { Delivery, NostrEvent } from "./events.ts";

/** The part of a NIP-07 signer that a log-in at a relay needs. */
export interface AuthSigner {
  getPublicKey(): Promise<string> | string;
  signEvent(template: Pick<NostrEvent, "kind" | "created_at" | "tags" | "content">): Promise<NostrEvent> | NostrEvent;
}

export interface NetworkOptions {
  /** `"outbox"` chooses relays from the relay lists (NIP-65) of the users that the filters or the event refer to. */
  routing?: "outbox";
  /**
   * Relays to use instead of the user's, 32 at most. With `routing`, they are used in addition to the routed relays.
   */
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
  /** Why the relay failed, in its own words if it gave a reason. */
  reason?: string;
  /**
   * Set if the relay did not answer at all, as opposed to refusing. If every relay has it, the device is probably
   * offline.
   */
  unreachable?: true;
}

export interface ListenStatus {
  /** Whether the store now holds the relays' complete answer, which is what `strict` requires of a `load`. */
  complete: boolean;
  relays: RelayState[];
}

export interface RelayResult {
  url: string;
  /** Whether the relay accepted the event. It is null while the relay has not answered and Larder keeps trying. */
  ok: boolean | null;
  reason?: string;
}

export interface BroadcastResult extends Delivery {
  relays: RelayResult[];
}
