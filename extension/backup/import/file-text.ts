/** A file as a stream of text, whatever its compression, encoding and line ends. */
import { Gunzip } from "fflate";

export interface Reading {
  /** Bytes of the file itself, before any unpacking. */
  bytesRead: number;
  /** The file could not be read or unpacked to its end. */
  cutShort: boolean;
}

const SLICE_BYTES = 256 * 1024;
/** gzip can expand a thousandfold, so it is fed in small steps. */
const GZIP_STEP_BYTES = 8 * 1024;
const SNIFF_BYTES = 64;
const EMPTY_GZIP = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0);

export async function readHead(file: Blob, length: number): Promise<Uint8Array<ArrayBuffer>> {
  return new Uint8Array(await file.slice(0, length).arrayBuffer());
}

async function* slices(file: Blob, reading: Reading): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < file.size; at += SLICE_BYTES) {
    const slice = await readHead(file.slice(at), SLICE_BYTES);
    reading.bytesRead += slice.length;
    yield slice;
  }
}

/** `DecompressionStream` would refuse joined archives, and drop what it had unpacked when it met a fault. */
async function* gunzipped(file: Blob, reading: Reading): AsyncGenerator<Uint8Array> {
  const ready: Uint8Array[] = [];
  const gunzip = new Gunzip((bytes) => void ready.push(bytes));
  for await (const slice of slices(file, reading)) {
    for (let at = 0; at < slice.length; at += GZIP_STEP_BYTES) {
      try {
        gunzip.push(slice.subarray(at, at + GZIP_STEP_BYTES));
      } finally {
        yield* ready.splice(0);
      }
    }
  }
  // fflate misses some cuts. Only after a whole archive does it take the next one as starting where the file ends.
  reading.cutShort = true;
  gunzip.onmember = (offset): void => {
    if (offset === file.size) reading.cutShort = false;
  };
  gunzip.push(EMPTY_GZIP);
}

async function* unpacked(file: Blob, reading: Reading): AsyncGenerator<Uint8Array> {
  const [first, second] = await readHead(file, 2);
  try {
    yield* first === EMPTY_GZIP[0] && second === EMPTY_GZIP[1] ? gunzipped(file, reading) : slices(file, reading);
  } catch {
    reading.cutShort = true;
  }
}

/** Without a byte-order mark, UTF-16 shows in the zero byte beside each ASCII character. */
function encodingOf(head: Uint8Array): string {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const zeros = (side: number): number => head.filter((byte, i) => byte === 0 && i % 2 === side).length;
  if (zeros(1) > head.length / 4 && zeros(0) === 0) return "utf-16le";
  return zeros(0) > head.length / 4 && zeros(1) === 0 ? "utf-16be" : "utf-8";
}

/** Every line end comes out as `\n`. Keeps `reading` up to date. */
export async function* fileText(file: Blob, reading: Reading): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let afterReturn = false;
  for await (const bytes of unpacked(file, reading)) {
    if (bytes.length === 0) continue;
    decoder ??= new TextDecoder(encodingOf(bytes.subarray(0, SNIFF_BYTES)));
    const text = decoder.decode(bytes, { stream: true });
    if (text === "") continue;
    yield (afterReturn && text[0] === "\n" ? text.slice(1) : text).replace(/\r\n?/g, "\n");
    afterReturn = text.endsWith("\r");
  }
}
