/** Secret keys as people hand them over: hex, `nsec` (NIP-19) and `ncryptsec` (NIP-49). */
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { bech32 } from "@scure/base";
import { getConversationKey } from "nostr-tools/nip44";
import { decrypt, encrypt } from "nostr-tools/nip49";
import { getPublicKey } from "nostr-tools/pure";
import { LarderError } from "../../shared/errors.ts";

export const NCRYPTSEC_BYTES = 91;
const NCRYPTSEC_VERSION = 2;
/** scrypt's cost as a power of two: 16 takes 64 MiB, and 20 takes 1 GiB. */
const COST = 16;
const HIGHEST_COST = 20;

export function invalidKey(message: string): LarderError {
  return new LarderError("InvalidKey", message);
}

export function mistyped(what: string): LarderError {
  return invalidKey(`That ${what} is mistyped or cut short. Copy the whole of it again.`);
}

/** Undoes what copying does to a key: wrapped lines, invisible marks, quotes, `nostr:` and a QR code's capitals. */
export function tidy(typed: string): string {
  return typed
    .replace(/[\s\p{Cf}"'`‘’“”]/gu, "")
    .toLowerCase()
    .replace(/^(?:nostr:|0x)/, "");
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

/** Half of all 64-digit numbers are no point on the curve, which catches as many typing errors. */
export function isPubkey(text: string): boolean {
  try {
    getConversationKey(new Uint8Array(32).fill(1), text);
    return true;
  } catch {
    return false;
  }
}

/** Reads tidied hex or an `nsec`, and says what anything else is. */
export function parsePlainKey(text: string): Uint8Array {
  if (/^[\da-f]{64}$/.test(text)) return hexToBytes(text);
  if (text.startsWith("nsec1")) {
    const secret = decodeBech32(text);
    if (secret?.length === 32) return secret;
    throw mistyped("nsec");
  }
  if (/^(?:npub|nprofile)1/.test(text)) throw invalidKey("That is a public key. A secret key starts with nsec1.");
  if (text.startsWith("bunker:")) throw invalidKey("That is a remote signer's address. Connect to it instead.");
  if (/^[\da-f]+$/.test(text)) throw invalidKey(`A key in hex has 64 digits, and that has ${text.length}.`);
  throw invalidKey("That is no secret key. Paste an nsec, an ncryptsec, 64 hex digits or a pairing code.");
}

export function isSealed(text: string): boolean {
  return text.startsWith("ncryptsec1");
}

export function seal(secret: Uint8Array, passphrase: string): string {
  return encrypt(secret, passphrase, COST);
}

/** Whether an `ncryptsec` is as hard to guess at as one that `seal` makes. */
export function isWellSealed(ncryptsec: string): boolean {
  return (decodeBech32(ncryptsec)?.[1] ?? 0) >= COST;
}

export function unseal(ncryptsec: string, passphrase: string): Uint8Array {
  const bytes = decodeBech32(ncryptsec);
  const [version = 0, cost = 0] = bytes ?? [];
  if (version > NCRYPTSEC_VERSION) {
    throw new LarderError("NewerVersion", "That ncryptsec is of a newer kind. Update Larder to open it.");
  }
  if (bytes?.length !== NCRYPTSEC_BYTES || version !== NCRYPTSEC_VERSION || cost === 0) throw mistyped("ncryptsec");
  if (cost > HIGHEST_COST) {
    throw invalidKey("That ncryptsec needs over 1 GiB of memory to open. Export it again with a log_n of 20 or less.");
  }
  try {
    return decrypt(ncryptsec, passphrase);
  } catch (error) {
    if (error instanceof RangeError) throw invalidKey("There is too little free memory to open that key. Try again.");
    const message = passphrase ? "That is not this key's passphrase. Try again." : "Enter this key's passphrase.";
    throw new LarderError("WrongPassphrase", message);
  }
}

/** The same root always gives the same sync key, from which the root cannot be found. */
export function deriveSyncKey(root: Uint8Array): Uint8Array {
  return hkdf(sha256, root, utf8ToBytes("nostr-larder"), utf8ToBytes("sync-key/v1"), 32);
}
