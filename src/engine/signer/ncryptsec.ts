/**
 * Encrypts a secret key under a passphrase (NIP-49). The version in nostr-tools would block the thread during scrypt.
 */
import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { concatBytes, randomBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../shared/errors.ts";
import { scrypt } from "../platform/scrypt.ts";
import { decodeBech32, encodeBech32, invalidKey, mistyped } from "./secret-key.ts";

export const NCRYPTSEC_BYTES = 91;
const VERSION = 2;
/** scrypt's cost as a power of two: 16 takes 64 MiB, and 20 takes 1 GiB. */
const COST = 16;
const HIGHEST_COST = 20;
/** Where the fields start, after the version and the cost. */
const [SALT_AT, NONCE_AT, SECURITY_AT, CIPHERTEXT_AT] = [2, 18, 42, 43];
/** The value of the key security byte that means "the client does not track whether the key was handled insecurely". */
const UNTRACKED = 2;

/** Derives the cipher from a header, which is the part of an `ncryptsec` before its ciphertext. */
async function cipherOf(header: Uint8Array, passphrase: string): Promise<ReturnType<typeof xchacha20poly1305>> {
  const [salt, nonce] = [header.slice(SALT_AT, NONCE_AT), header.slice(NONCE_AT, SECURITY_AT)];
  try {
    const key = await scrypt(passphrase.normalize("NFKC"), salt, header[1]!);
    return xchacha20poly1305(key, nonce, header.slice(SECURITY_AT, CIPHERTEXT_AT));
  } catch (error) {
    throw error instanceof RangeError ? invalidKey("There is too little free memory for that key. Try again.") : error;
  }
}

export function isSealed(text: string): boolean {
  return text.startsWith("ncryptsec1");
}

export async function seal(secret: Uint8Array, passphrase: string): Promise<string> {
  const header = Uint8Array.of(VERSION, COST, ...randomBytes(SECURITY_AT - SALT_AT), UNTRACKED);
  return encodeBech32("ncryptsec", concatBytes(header, (await cipherOf(header, passphrase)).encrypt(secret)));
}

/** Whether an `ncryptsec` has at least the scrypt cost that `seal` uses. */
export function isWellSealed(ncryptsec: string): boolean {
  return (decodeBech32(ncryptsec)?.[1] ?? 0) >= COST;
}

export async function unseal(ncryptsec: string, passphrase: string): Promise<Uint8Array> {
  const bytes = decodeBech32(ncryptsec);
  const [version = 0, cost = 0] = bytes ?? [];
  if (version > VERSION) {
    throw new LarderError("NewerVersion", "That ncryptsec has a newer format. Update Larder to open it.");
  }
  if (bytes?.length !== NCRYPTSEC_BYTES || version !== VERSION || cost === 0) throw mistyped("ncryptsec");
  if (cost > HIGHEST_COST) {
    throw invalidKey("That ncryptsec needs over 1 GiB of memory to open. Export it again with a log_n of 20 or less.");
  }
  const cipher = await cipherOf(bytes, passphrase);
  try {
    return cipher.decrypt(bytes.slice(CIPHERTEXT_AT));
  } catch {
    const message = passphrase ? "That is not this key's passphrase. Try again." : "Enter this key's passphrase.";
    throw new LarderError("WrongPassphrase", message);
  }
}
