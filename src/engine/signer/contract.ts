import type { SignerCalls } from "../../shared/dashboard/signer.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Signer } from "../protocol/local-signer.ts";

export type { Signer };

export interface Keyring {
  /**
   * Set if any call on the keyring or its signer may prompt the user, as with a page's NIP-07 signer. Sync then makes
   * no call until a page has used it, and none that it can postpone.
   */
  onDemand?: boolean;
  /** Rejects with `SignerNotSet` or `SignerLocked`. */
  signer(): Promise<Signer>;
  /** Returns the public key, which is available even while the key is locked. */
  pubkey(): Promise<string | null>;
  /** Runs when the key is set, changed, forgotten, locked or unlocked. */
  onChange(listener: () => void): Teardown;
  /** Registers a function that counts unsent writes. A change of key is refused while there are any. */
  guardUnsent(count: (pubkey: string) => Promise<number>): void;
}

/** A keyring that holds the key itself, which the user manages. */
export interface ExtensionKeyring extends Keyring {
  dashboard: SignerCalls;
  /**
   * Runs, and is awaited, before Larder gives up the secret of one of the user's accounts: a key that is replaced or
   * forgotten, or the root from which a sync key is derived.
   */
  onSecretDropped(listener: (pubkey: string, reason: "replaced" | "root") => Promise<void>): void;
}
