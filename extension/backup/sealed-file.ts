/**
 * The encryption of a backup file: a header, and then AES-256-GCM records that are written and read one at a time. Each
 * record's nonce is its sequence number, and an empty record marks the end, so reordering, dropping or truncating
 * records is always detected.
 */
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { concatBytes, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { LarderError } from "../../src/shared/errors.ts";
import type { Bytes, Write } from "./file-sink.ts";

export const BACKUP_MAGIC = "larder-backup\n";
/** The version covers the envelope and its contents. Version 3 has the envelope of version 2, and more kinds of record. */
const VERSION = 3;
/** scrypt's cost as a power of two. It takes 64 MiB. */
const COST = 16;

const VERSION_AT = BACKUP_MAGIC.length;
const COST_AT = VERSION_AT + 1;
const SALT_AT = COST_AT + 1;
const HEADER_BYTES = SALT_AT + 16;
const [LENGTH_BYTES, NONCE_BYTES, TAG_BYTES, CHECKSUM_BYTES] = [4, 12, 16, 32];
const RECORDS_AT = HEADER_BYTES + TAG_BYTES + CHECKSUM_BYTES;

export interface SealedFile {
  version: number;
  /** Each call reads from the start. Rejects with `DecryptionFailed` on reaching a damaged record. */
  records(): AsyncGenerator<{ bytes: ArrayBuffer; end: number }>;
}

export function damaged(): LarderError {
  return new LarderError("DecryptionFailed", "The backup is damaged or cut short. Use another copy of it.");
}

function refuse(error: LarderError): never {
  throw error;
}

const wrongPassphrase = (): never =>
  refuse(new LarderError("WrongPassphrase", "That is not this backup's passphrase. Try again."));

async function read(file: Blob, from: number, length: number): Promise<Bytes> {
  try {
    return new Uint8Array(await file.slice(from, from + length).arrayBuffer());
  } catch {
    throw new LarderError("InvalidArgument", "The file was moved or changed, or cannot be read. Choose it again.");
  }
}

export async function isSealedFile(file: Blob): Promise<boolean> {
  return String.fromCharCode(...(await read(file, 0, BACKUP_MAGIC.length))) === BACKUP_MAGIC;
}

async function keyOf(header: Bytes, passphrase: string): Promise<CryptoKey> {
  const salt = header.subarray(SALT_AT, HEADER_BYTES);
  const secret = await scryptAsync(passphrase.normalize("NFKC"), salt, { N: 2 ** COST, r: 8, p: 1, dkLen: 32 });
  return crypto.subtle.importKey("raw", new Uint8Array(secret), "AES-GCM", false, ["encrypt", "decrypt"]);
}

function bigEndian(value: number, length: number): Bytes {
  const bytes = new Uint8Array(length);
  new DataView(bytes.buffer).setUint32(length - 4, value);
  return bytes;
}

/** A counter is a safe nonce, because the random salt gives each file its own key. */
const cipherOf = (header: Bytes, record: number): AesGcmParams => ({
  name: "AES-GCM",
  iv: bigEndian(record, NONCE_BYTES),
  additionalData: header,
});

const checksumOf = async (bytes: Bytes): Promise<Bytes> => new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));

/** Verifies and removes a trailing checksum. Unlike the cipher, it can distinguish damage from a wrong passphrase. */
async function checked(bytes: Bytes): Promise<Bytes> {
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  const isIntact = (await checksumOf(body)).every((byte, i) => byte === bytes[body.length + i]);
  return isIntact && body[COST_AT] === COST ? body : refuse(damaged());
}

/** No text may be empty, because an empty record marks the end. */
export async function sealFile(
  texts: AsyncIterable<string> | Iterable<string>,
  passphrase: string,
  write: Write,
): Promise<void> {
  const header = Uint8Array.of(...utf8ToBytes(BACKUP_MAGIC), VERSION, COST, ...randomBytes(HEADER_BYTES - SALT_AT));
  const key = await keyOf(header, passphrase);
  let count = 0;
  const seal = async (text: string): Promise<Bytes> =>
    new Uint8Array(await crypto.subtle.encrypt(cipherOf(header, count++), key, new TextEncoder().encode(text)));
  async function writeRecord(text: string): Promise<void> {
    const sealed = await seal(text);
    await write(bigEndian(sealed.length, LENGTH_BYTES));
    await write(sealed);
  }
  const opening = concatBytes(header, await seal("")) as Bytes;
  await write(concatBytes(opening, await checksumOf(opening)) as Bytes);
  for await (const text of texts) await writeRecord(text);
  await writeRecord("");
}

/** Version 1 is a single record, with its nonce after the header and a checksum of the file at the end. */
async function openVersion1(file: Blob, passphrase: string): Promise<SealedFile> {
  const body = await checked(await read(file, 0, file.size));
  const additionalData = body.subarray(0, HEADER_BYTES + NONCE_BYTES);
  const cipher = { name: "AES-GCM", iv: additionalData.subarray(HEADER_BYTES), additionalData };
  const key = await keyOf(body, passphrase);
  const bytes = await crypto.subtle.decrypt(cipher, key, body.subarray(additionalData.length)).catch(wrongPassphrase);
  return {
    version: 1,
    async *records() {
      yield { bytes, end: file.size };
    },
  };
}

/** Locates each record's ciphertext. The lengths must add up exactly to the end of the file. */
async function recordSpans(file: Blob): Promise<{ from: number; length: number }[]> {
  const spans: { from: number; length: number }[] = [];
  for (let at = RECORDS_AT; ;) {
    const from = at + LENGTH_BYTES;
    const length = from > file.size ? 0 : new DataView((await read(file, at, LENGTH_BYTES)).buffer).getUint32(0);
    spans.push({ from, length });
    at = from + length;
    if (length === TAG_BYTES && at === file.size) return spans;
    if (length <= TAG_BYTES) throw damaged();
  }
}

export async function openFile(file: Blob, passphrase: string): Promise<SealedFile> {
  if (!(await isSealedFile(file))) throw new LarderError("InvalidArgument", "That file is not a Larder backup.");
  const start = await read(file, 0, RECORDS_AT);
  const version = start[VERSION_AT] ?? 0;
  if (version > VERSION) {
    throw new LarderError("NewerVersion", "A newer Larder made that backup. Update Larder to restore it.");
  }
  if (version === 1) return openVersion1(file, passphrase);
  const opening = await checked(start);
  const spans = await recordSpans(file);
  const header = opening.subarray(0, HEADER_BYTES);
  const key = await keyOf(header, passphrase);
  await crypto.subtle.decrypt(cipherOf(header, 0), key, opening.subarray(HEADER_BYTES)).catch(wrongPassphrase);
  return {
    version,
    async *records() {
      for (const [i, { from, length }] of spans.entries()) {
        const sealed = await read(file, from, length);
        const bytes = await crypto.subtle.decrypt(cipherOf(header, i + 1), key, sealed).catch(() => refuse(damaged()));
        if (bytes.byteLength > 0) yield { bytes, end: from + length };
      }
    },
  };
}
