/** Parses secret keys in the forms that people paste: hex and `nsec` (NIP-19). */
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { bech32 } from "@scure/base";
import { getConversationKey } from "nostr-tools/nip44";
import { getPublicKey } from "nostr-tools/pure";
import { LarderError } from "../../shared/errors.ts";
import type { Pasted } from "../../shared/pasted/identifier.ts";

export function invalidKey(message: string): LarderError {
  return new LarderError("InvalidKey", message);
}

export function mistyped(what: string): LarderError {
  return invalidKey(`That ${what} is mistyped or cut short. Copy all of it again.`);
}

export function encodeBech32(prefix: string, bytes: Uint8Array): string {
  return bech32.encode(prefix, bech32.toWords(bytes), false);
}

export function decodeBech32(text: string): Uint8Array | undefined {
  const decoded = bech32.decodeUnsafe(text, false);
  return (decoded && bech32.fromWordsUnsafe(decoded.words)) || undefined;
}

export function pubkeyOf(secret: Uint8Array): string {
  try {
    return getPublicKey(secret);
  } catch {
    throw invalidKey("That number cannot be a secret key. Check where it came from.");
  }
}

/**
 * Whether the text is a point on the curve. Half of all 64-digit numbers are not, so this catches half of all typos.
 */
export function isPubkey(text: string): boolean {
  try {
    getConversationKey(new Uint8Array(32).fill(1), text);
    return true;
  } catch {
    return false;
  }
}

/** Parses hex or an `nsec`. For anything else, the error says what was pasted instead. */
export function parsePlainKey(pasted: Pasted): Uint8Array {
  if (pasted.type === "hex") return hexToBytes(pasted.hex);
  if (pasted.type === "nsec") {
    const secret = decodeBech32(pasted.code);
    if (secret?.length === 32) return secret;
    throw mistyped("nsec");
  }
  if (pasted.type === "pubkey" || (pasted.type === "mistyped" && /^(?:npub|nprofile)$/.test(pasted.prefix)))
    throw invalidKey("That is a public key. A secret key starts with nsec1.");
  if (pasted.type === "bunker") throw invalidKey("That is a remote signer's address. Connect to it instead.");
  const text = pasted.type === "text" ? pasted.text.replace(/\s|^0x/gi, "") : "";
  if (/^nsec1/i.test(text)) throw mistyped("nsec");
  if (/^[\da-f]+$/i.test(text)) throw invalidKey(`A key in hex has 64 digits, and that has ${text.length}.`);
  throw invalidKey("That is not a secret key. Paste an nsec, an ncryptsec, 64 hex digits or a pairing code.");
}

/**
 * Derives the sync key with HKDF. The same root always gives the same key, and the root cannot be recovered from it.
 */
export function deriveSyncKey(root: Uint8Array): Uint8Array {
  return hkdf(sha256, root, utf8ToBytes("nostr-larder"), utf8ToBytes("sync-key/v1"), 32);
}
