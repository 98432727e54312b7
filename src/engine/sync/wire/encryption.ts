/** Turns a text into signed, encrypted events, and back. */
import { utf8ToBytes } from "@noble/hashes/utils.js";
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Signer } from "../../signer/contract.ts";
import { APP_DATA, FORMAT, hashOf, newChunkD } from "./format.ts";

export interface Envelope {
  created_at: number;
  /** The head's tags, without that of the format. */
  tags: string[][];
  deleted?: boolean;
  /** Writes the format's tag even on a plain value. */
  marked?: boolean;
}

/** Keeps a piece from being read as JSON, and decoders from dropping a byte-order mark at its start. */
const CHUNK_PREFIX = "#";
const MANIFEST_PREFIX = "larder chunks sha256 ";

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

/** The chunks, if it takes any, and then the head. */
export async function seal(signer: Signer, text: string, envelope: Envelope): Promise<NostrEvent[]> {
  const { created_at, tags, deleted, marked } = envelope;
  const sign = async (plaintext: string, tags: string[][]): Promise<NostrEvent> =>
    signer.sign({ kind: APP_DATA, created_at, tags, content: await signer.encrypt(plaintext) });

  const bytes = utf8ToBytes(text);
  if (bytes.length <= signer.maxPlaintextBytes) {
    const format = deleted ? [[...FORMAT, "deleted"]] : marked ? [[...FORMAT]] : [];
    return [await sign(text, [...tags, ...format])];
  }
  const expiry = tags.filter(([name]) => name === "expiration");
  const chunks: NostrEvent[] = [];
  for (const piece of split(bytes, signer.maxPlaintextBytes - CHUNK_PREFIX.length)) {
    chunks.push(await sign(CHUNK_PREFIX + piece, [["d", newChunkD()], ...expiry, [...FORMAT, "chunk"]]));
  }
  const list = [...FORMAT, "chunks", ...chunks.map(({ id }) => id)];
  return [...chunks, await sign(MANIFEST_PREFIX + hashOf(text), [...tags, list])];
}

/** Takes the events in the order of `seal`. */
export async function unseal(signer: Signer, events: NostrEvent[]): Promise<string> {
  const pieces = await Promise.all(events.map(({ content }) => signer.decrypt(content)));
  const last = pieces.pop()!;
  if (pieces.length === 0) return last;
  const text = pieces.map((piece) => piece.slice(CHUNK_PREFIX.length)).join("");
  if (last === MANIFEST_PREFIX + hashOf(text)) return text;
  throw new LarderError("DecryptionFailed", "The parts of the value do not match its hash. Publish it again.");
}
