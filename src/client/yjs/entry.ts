/** How a Yjs update is stored as a value of a synced map. docs/yjs.md specifies the format. */
import { LarderError } from "../../shared/errors.ts";

export interface Entry {
  yjs: typeof FORMAT_VERSION;
  /** An update in Yjs's V2 encoding, as base64. */
  update: string;
  /** The update was compressed with zlib before it became base64. */
  deflated?: true;
  /** Its writer may still overwrite this key, so nobody else may delete it. */
  open?: true;
}

const FORMAT_VERSION = 1;
/** Short updates gain nothing from compression. It also takes several tasks, which a page that is closing may not get. */
const FEWEST_DEFLATED_BYTES = { usual: 256, urgent: 32_768 };
/** Any member of a namespace can write an entry, so what one may inflate to is bounded. */
export const MOST_UPDATE_BYTES = 64 * 1024 * 1024;

export function toBase64(bytes: Uint8Array): string {
  let binary = "";
  for (let i = 0; i < bytes.length; i += 8192) binary += String.fromCharCode(...bytes.subarray(i, i + 8192));
  return btoa(binary);
}

export const fromBase64 = (text: string): Uint8Array<ArrayBuffer> =>
  Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

async function transform(bytes: Uint8Array, stream: CompressionStream | DecompressionStream): Promise<Uint8Array> {
  const source = new Response(bytes as Uint8Array<ArrayBuffer>).body!;
  let length = 0;
  const bounded = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, output): void {
      if ((length += chunk.length) > MOST_UPDATE_BYTES) throw new RangeError("The update is too long.");
      output.enqueue(chunk);
    },
  });
  return new Uint8Array(await new Response(source.pipeThrough(stream).pipeThrough(bounded)).arrayBuffer());
}

export async function encodeEntry(update: Uint8Array, isUrgent = false): Promise<Entry> {
  if (update.length < FEWEST_DEFLATED_BYTES[isUrgent ? "urgent" : "usual"]) {
    return { yjs: FORMAT_VERSION, update: toBase64(update) };
  }
  const deflated = await transform(update, new CompressionStream("deflate"));
  return { yjs: FORMAT_VERSION, update: toBase64(deflated), deflated: true };
}

/** Rejects if the value is not an entry, and with `NewerVersion` if it has a later format. */
export async function decodeEntry(value: unknown): Promise<Uint8Array> {
  const { yjs, update, deflated } = value as { yjs: unknown; update: unknown; deflated: unknown };
  if (typeof yjs === "number" && yjs > FORMAT_VERSION) {
    throw new LarderError("NewerVersion", "A newer release of Larder wrote part of this document. Update the app.");
  }
  if (yjs !== FORMAT_VERSION || typeof update !== "string") throw new TypeError("The value is not a Yjs entry.");
  return deflated ? transform(fromBase64(update), new DecompressionStream("deflate")) : fromBase64(update);
}
