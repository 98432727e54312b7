/** Decodes a stream of bytes as UTF-8 or UTF-16. */
import type { ByteStream } from "./reading.ts";

const SNIFF_BYTES = 64;

/** Without a byte-order mark, UTF-16 is recognised by the zero byte next to each ASCII character. */
function encodingOf(head: Uint8Array): string {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const zeros = (side: number): number => head.filter((byte, i) => byte === 0 && i % 2 === side).length;
  if (zeros(1) > head.length / 4 && zeros(0) === 0) return "utf-16le";
  return zeros(0) > head.length / 4 && zeros(1) === 0 ? "utf-16be" : "utf-8";
}

/** Yields the text in pieces, and never splits a `\r\n` between two of them. */
export async function* textOf(stream: ByteStream): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let held = "";
  for await (const bytes of stream) {
    decoder ??= new TextDecoder(encodingOf(bytes.subarray(0, SNIFF_BYTES)));
    const text = held + decoder.decode(bytes, { stream: true });
    held = text.endsWith("\r") ? "\r" : "";
    yield held ? text.slice(0, -1) : text;
  }
  yield held;
}
