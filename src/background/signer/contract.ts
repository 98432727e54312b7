import type { SignerCalls } from "../../shared/dashboard/signer.ts";
import type { Teardown } from "../platform/contract.ts";
import type { Identity } from "../relays/contract.ts";

/**
 * A key in use. Its calls never hang, and reject with `SignerLocked`, `SigningFailed`, `EncryptionFailed` or
 * `DecryptionFailed`. `sign` resolves only to a valid event that is exactly the one asked for.
 */
export interface Signer extends Identity {
  /** NIP-44, to the signer's own key. */
  encrypt(plaintext: string): Promise<string>;
  decrypt(ciphertext: string): Promise<string>;
  /** The most plaintext, in UTF-8 bytes, for one event. */
  maxPlaintextBytes: number;
}

export interface Keyring {
  /** Rejects with `SignerNotSet` or `SignerLocked`. */
  signer(): Promise<Signer>;
  /** Known while locked, too. */
  pubkey(): Promise<string | null>;
  /** Runs when the key is set, changed, forgotten, locked or unlocked. */
  onChange(listener: () => void): Teardown;
  /** Names the count of unsent writes, which a key change consults. */
  guardUnsent(count: (pubkey: string) => Promise<number>): void;
  dashboard: SignerCalls;
}
