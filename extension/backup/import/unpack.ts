/** Unpacks a file, which may be plain or a nesting of zip, gzip and tar, into the files that it contains. */
import { Gunzip, Inflate } from "fflate";
import { readBytes, readRange, type ByteStream, type Reading } from "./reading.ts";
import { zipEntries } from "./zip-directory.ts";

export interface Member {
  /** Its path within an archive. */
  name?: string;
  /** Its first bytes, one in each character. */
  head: string;
  /** Its content, or undefined if Larder cannot unpack it. It is readable only until the next member is requested. */
  bytes?: ByteStream;
}

/** Deflate can expand a thousandfold, so it is fed in small steps. */
const STEP_BYTES = 8 * 1024;
const TAR_BLOCK = 512;
const DEEPEST = 4;
const GZIP_MAGIC = "\x1f\x8b";
const EMPTY_GZIP = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0);
/** What macOS adds to an archive. */
const METADATA = /(?:^|\/)(?:__MACOSX\/|\._|\.DS_Store$)/;

const latin1 = (bytes: Uint8Array): string => String.fromCharCode(...bytes);

interface Cursor {
  /** Returns the next block, or as much as is left, without consuming it. */
  peek(): Promise<Uint8Array>;
  take(length: number): ByteStream;
  position(): number;
}

function cursorOver(stream: ByteStream): Cursor {
  const source = stream[Symbol.asyncIterator]();
  let held: Uint8Array = new Uint8Array();
  let position = 0;
  async function fill(length: number): Promise<void> {
    while (held.length < length) {
      const { done, value } = await source.next();
      if (done) return;
      const joined = held.length > 0 ? new Uint8Array(held.length + value.length) : value;
      if (joined !== value)
        for (const [part, at] of [[held, 0] as const, [value, held.length] as const]) joined.set(part, at);
      held = joined;
    }
  }
  return {
    position: () => position,
    peek: () => fill(TAR_BLOCK).then(() => held.subarray(0, TAR_BLOCK)),
    async *take(length) {
      for (const end = position + length; position < end;) {
        await fill(1);
        const piece = held.subarray(0, end - position);
        if (piece.length === 0) return;
        held = held.subarray(piece.length);
        position += piece.length;
        yield piece;
      }
    },
  };
}

/**
 * Also yields what was unpacked before an error. `DecompressionStream` drops that, and rejects concatenated gzip files.
 */
async function* decompress(source: ByteStream, push: (step: Uint8Array) => void, ready: Uint8Array[]): ByteStream {
  for await (const slice of source) {
    for (let at = 0; at < slice.length; at += STEP_BYTES) {
      try {
        push(slice.subarray(at, at + STEP_BYTES));
      } finally {
        yield* ready.splice(0);
      }
    }
  }
}

async function* gunzipped(source: Cursor): ByteStream {
  const ready: Uint8Array[] = [];
  const gunzip = new Gunzip((bytes) => void ready.push(bytes));
  yield* decompress(source.take(Infinity), (step) => gunzip.push(step), ready);
  // fflate does not detect every truncation. So an empty gzip member is appended, which starts exactly at the end of
  // the data only if the file was complete.
  let isComplete = false;
  gunzip.onmember = (offset): void => void (isComplete ||= offset === source.position());
  gunzip.push(EMPTY_GZIP);
  if (!isComplete) throw new Error("The gzip file is cut short.");
}

async function* inflated(source: ByteStream): ByteStream {
  const ready: Uint8Array[] = [];
  let idleSteps = 0;
  const inflate = new Inflate((bytes) => void ready.push(bytes));
  function push(step: Uint8Array): void {
    inflate.push(step);
    // In a truncated zip file an entry's end is unknown, and fflate would buffer everything after it.
    idleSteps = ready.some((bytes) => bytes.length > 0) ? 0 : idleSteps + 1;
    if (idleSteps > 32) throw new Error("The entry has ended.");
  }
  yield* decompress(source, push, ready);
  inflate.push(new Uint8Array(), true);
  yield* ready;
}

const isTar = (head: string): boolean => head.startsWith("ustar", 257);

async function* tarMembers(cursor: Cursor, reading: Reading, depth: number): AsyncGenerator<Member> {
  const skipTo = async (position: number): Promise<void> => {
    for await (const _ of cursor.take(position - cursor.position()));
  };
  for (let header; isTar((header = latin1(await cursor.peek())));) {
    const name = new TextDecoder().decode((await cursor.peek()).subarray(0, 100)).split("\0")[0]!;
    const size = parseInt(header.slice(124, 136), 8) || 0;
    const start = cursor.position() + TAR_BLOCK;
    await skipTo(start);
    const isFile = "0\0".includes(header[156]!) && !METADATA.test(name);
    if (isFile) yield* membersIn(cursor.take(size), name, reading, depth + 1);
    await skipTo(start + Math.ceil(size / TAR_BLOCK) * TAR_BLOCK);
  }
  // A complete tar file ends in blocks of zeros.
  if ((await cursor.peek())[0] !== 0) reading.cutShort ||= !reading.isStopped();
}

async function* membersIn(
  stream: ByteStream,
  name: string | undefined,
  reading: Reading,
  depth: number,
): AsyncGenerator<Member> {
  const cursor = cursorOver(reading.paced(stream, depth));
  const head = latin1(await cursor.peek());
  const isGzip = head.startsWith(GZIP_MAGIC);
  if (!isGzip && !isTar(head)) yield { name, head, bytes: cursor.take(Infinity) };
  else if (depth >= DEEPEST) yield { name, head };
  else if (isGzip) yield* membersIn(gunzipped(cursor), name, reading, depth + 1);
  else yield* tarMembers(cursor, reading, depth);
}

export async function* membersOf(file: Blob, reading: Reading): AsyncGenerator<Member> {
  if (latin1(await readBytes(file, 0, 4)) !== "PK\x03\x04") {
    return yield* membersIn(readRange(file, 0, file.size, reading), undefined, reading, 0);
  }
  try {
    for await (const { name, method, from, to } of zipEntries(file)) {
      if (reading.isStopped()) return;
      if (name.endsWith("/") || METADATA.test(name)) continue;
      const packed = readRange(file, from, to, reading);
      if (method === "other") yield { name, head: "" };
      else yield* membersIn(method === "stored" ? packed : inflated(packed), name, reading, 0);
    }
  } catch {
    reading.cutShort = true;
  }
}
