import type { OpenKey } from "./key-safe.ts";
import { decodePairing, isPairingCode } from "./pairing-code.ts";
import { deriveSyncKey, isSealed, isWellSealed, parsePlainKey, pubkeyOf, seal, tidy, unseal } from "./secret-key.ts";

export interface Imported {
  key: OpenKey;
  /** The relays that a pairing code names. */
  relays: string[];
}

export function ownKey(type: "local" | "derived", secret: Uint8Array, passphrase: string): OpenKey {
  const account = { type, pubkey: pubkeyOf(secret) };
  return { account, secret, sealed: passphrase ? seal(secret, passphrase) : undefined };
}

/** Reads whatever the user pasted as a key. An empty passphrase is none. */
export function importKey(typed: string, passphrase: string, derive: boolean): Imported {
  const text = tidy(typed);
  // A pairing code already holds the key that the other device syncs with, so nothing is derived from it.
  if (isPairingCode(text)) {
    const { sealed, account, relays } = decodePairing(text);
    const secret = unseal(sealed, passphrase);
    return { key: { account: { pubkey: pubkeyOf(secret), ...account }, secret, sealed }, relays };
  }
  const secret = isSealed(text) ? unseal(text, passphrase) : parsePlainKey(text);
  const pubkey = pubkeyOf(secret);
  if (derive) {
    const derived = deriveSyncKey(secret);
    secret.fill(0);
    return { key: ownKey("derived", derived, passphrase), relays: [] };
  }
  if (passphrase && isSealed(text) && isWellSealed(text)) {
    return { key: { account: { type: "local", pubkey }, secret, sealed: text }, relays: [] };
  }
  return { key: ownKey("local", secret, passphrase), relays: [] };
}
