/** Turns a text into signed, encrypted events, and back. */
import { utf8ToBytes } from "@noble/hashes/utils.js";
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Signer } from "../../signer/contract.ts";
import { APP_DATA, FORMAT, hashOf, newChunkD, PIECES, readHead } from "./format.ts";

export interface Envelope {
  created_at: number;
  /** The head's tags, except the one that gives the format. */
  tags: string[][];
  deleted?: boolean;
  /** It is a map's document, which only Larder reads. */
  isDocument?: boolean;
}

/** Keeps a piece from being read as JSON, and decoders from dropping a byte-order mark at its start. */
const CHUNK_PREFIX = "#";
const MANIFEST_PREFIX = "larder chunks sha256 ";
/** The most plaintext whose event a remote signer can be asked to decrypt through a relay that takes 64 KiB. */
export const READABLE_BYTES = 28_672;

/** The signer decrypted the events, but the result is not a valid value. */
export class BadPlaintext extends LarderError {}

export const byteLength = (text: string): number => utf8ToBytes(text).length;

function split(bytes: Uint8Array, most: number): string[] {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const pieces: string[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = Math.min(start + most, bytes.length);
    while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    pieces.push(decoder.decode(bytes.subarray(start, end)));
  }
  return pieces;
}

/**
 * Returns the chunks, if the text needs any, and then the head. The Tauri plugin reads no chunks, so a value that fits
 * into one event always stays complete in its head. If that is too much for a remote signer, chunks repeat the value.
 */
export async function seal(signer: Signer, text: string, envelope: Envelope): Promise<NostrEvent[]> {
  const { created_at, tags, deleted, isDocument } = envelope;
  const sign = async (plaintext: string, tags: string[][]): Promise<NostrEvent> =>
    signer.sign({ kind: APP_DATA, created_at, tags, content: await signer.encrypt(plaintext) });

  const bytes = utf8ToBytes(text);
  const most = Math.min(signer.maxPlaintextBytes, READABLE_BYTES);
  if (bytes.length <= most) {
    const format = deleted ? [[...FORMAT, "deleted"]] : isDocument ? [[...FORMAT]] : [];
    return [await sign(text, [...tags, ...format])];
  }
  const expiry = tags.filter(([name]) => name === "expiration");
  const chunks: NostrEvent[] = [];
  for (const piece of split(bytes, most - CHUNK_PREFIX.length)) {
    chunks.push(await sign(CHUNK_PREFIX + piece, [["d", newChunkD()], ...expiry, [...FORMAT, "chunk"]]));
  }
  const ids = chunks.map(({ id }) => id);
  const head =
    !isDocument && bytes.length <= signer.maxPlaintextBytes
      ? sign(text, [...tags, [PIECES, ...ids]])
      : sign(MANIFEST_PREFIX + hashOf(text), [...tags, [...FORMAT, "chunks", ...ids]]);
  return [...chunks, await head];
}

/** Takes the events in the order in which `seal` returns them. */
export async function unseal(
  signer: Pick<Signer, "decrypt" | "maxPlaintextBytes">,
  events: NostrEvent[],
): Promise<string> {
  const [chunks, head] = [events.slice(0, -1), events.at(-1)!];
  const { isComplete } = readHead(head);
  if (chunks.length === 0 || (isComplete && signer.maxPlaintextBytes > READABLE_BYTES))
    return signer.decrypt(head.content);
  const pieces = await Promise.all(chunks.map(({ content }) => signer.decrypt(content)));
  const text = pieces.map((piece) => piece.slice(CHUNK_PREFIX.length)).join("");
  if (isComplete || (await signer.decrypt(head.content)) === MANIFEST_PREFIX + hashOf(text)) return text;
  throw new BadPlaintext("DecryptionFailed", "The parts of the value do not match its hash. Publish it again.");
}
