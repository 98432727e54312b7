/** The envelope of a backup: magic, version, scrypt's cost and salt, nonce, AES-256-GCM ciphertext, SHA-256. */
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { concatBytes, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../src/shared/errors.ts";

export const BACKUP_MAGIC = "larder-backup\n";
/** Covers the envelope and what is in it. */
const VERSION = 1;
/** As a power of two. It takes 64 MiB. */
const COST = 16;

const VERSION_AT = BACKUP_MAGIC.length;
const COST_AT = VERSION_AT + 1;
const SALT_AT = COST_AT + 1;
const NONCE_AT = SALT_AT + 16;
const HEADER_BYTES = NONCE_AT + 12;
const CHECKSUM_BYTES = 32;

type Bytes = Uint8Array<ArrayBuffer>;

export function damaged(): LarderError {
  return new LarderError("DecryptionFailed", "The backup is damaged or cut short. Use another copy of it.");
}

export async function isSealedFile(file: Blob): Promise<boolean> {
  return (await file.slice(0, BACKUP_MAGIC.length).text()) === BACKUP_MAGIC;
}

async function cipherOf(header: Bytes, passphrase: string): Promise<[AesGcmParams, CryptoKey]> {
  const salt = header.subarray(SALT_AT, NONCE_AT);
  const secret = await scryptAsync(passphrase.normalize("NFKC"), salt, { N: 2 ** COST, r: 8, p: 1, dkLen: 32 });
  const key = await crypto.subtle.importKey("raw", new Uint8Array(secret), "AES-GCM", false, ["encrypt", "decrypt"]);
  return [{ name: "AES-GCM", iv: header.subarray(NONCE_AT), additionalData: header }, key];
}

const checksumOf = async (bytes: Bytes): Promise<Bytes> => new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));

export async function sealFile(text: string, passphrase: string): Promise<Blob> {
  const header = Uint8Array.of(...utf8ToBytes(BACKUP_MAGIC), VERSION, COST, ...randomBytes(HEADER_BYTES - SALT_AT));
  const ciphertext = await crypto.subtle.encrypt(
    ...(await cipherOf(header, passphrase)),
    new TextEncoder().encode(text),
  );
  const body = concatBytes(header, new Uint8Array(ciphertext)) as Bytes;
  return new Blob([body, await checksumOf(body)], { type: "application/octet-stream" });
}

export async function openFile(file: Blob, passphrase: string): Promise<string> {
  if (!(await isSealedFile(file))) throw new LarderError("InvalidArgument", "That file is no Larder backup.");
  const bytes = new Uint8Array(await file.arrayBuffer());
  if ((bytes[VERSION_AT] ?? 0) > VERSION) {
    throw new LarderError("NewerVersion", "A newer Larder made that backup. Update Larder to restore it.");
  }
  // The cipher cannot tell damage from a wrong passphrase; the checksum can.
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  const isWhole = (await checksumOf(body)).every((byte, i) => byte === bytes[body.length + i]);
  if (!isWhole || body[COST_AT] !== COST) throw damaged();
  const cipher = await cipherOf(body.subarray(0, HEADER_BYTES), passphrase);
  try {
    return new TextDecoder().decode(await crypto.subtle.decrypt(...cipher, body.subarray(HEADER_BYTES)));
  } catch {
    throw new LarderError("WrongPassphrase", "That is not this backup's passphrase. Try again.");
  }
}
