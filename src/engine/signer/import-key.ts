import { parsePasted } from "../../shared/pasted/identifier.ts";
import type { UnlockedKey } from "./key-store.ts";
import { isWellSealed, unseal } from "./ncryptsec.ts";
import { decodePairing } from "./pairing-code.ts";
import { deriveSyncKey, parsePlainKey, pubkeyOf } from "./secret-key.ts";

export interface Imported {
  key: UnlockedKey;
  /** The relays that a pairing code names. */
  relays: string[];
  /** The public key of the root, if the key was derived from one. */
  root?: string;
}

export function ownKey(type: "local" | "derived", secret: Uint8Array): UnlockedKey {
  return { account: { type, pubkey: pubkeyOf(secret) }, secret };
}

/** Reads whatever the user pasted as a key. The passphrase opens an `ncryptsec` or a pairing code. */
export async function importKey(typed: string, passphrase: string, derive: boolean): Promise<Imported> {
  const pasted = parsePasted(typed);
  // A pairing code already holds the key that the other device syncs with, so nothing is derived from it.
  if (pasted.type === "pairing") {
    const { sealed, account, relays } = decodePairing(pasted.code);
    const secret = await unseal(sealed, passphrase);
    return { key: { account: { pubkey: pubkeyOf(secret), ...account }, secret, sealed }, relays };
  }
  const sealed = pasted.type === "ncryptsec" ? pasted.code : undefined;
  const secret = sealed ? await unseal(sealed, passphrase) : parsePlainKey(pasted);
  const pubkey = pubkeyOf(secret);
  if (derive) {
    const derived = deriveSyncKey(secret);
    secret.fill(0);
    return { key: ownKey("derived", derived), relays: [], root: pubkey };
  }
  if (passphrase && sealed && isWellSealed(sealed)) {
    return { key: { account: { type: "local", pubkey }, secret, sealed }, relays: [] };
  }
  return { key: ownKey("local", secret), relays: [] };
}
