/**
 * Locates the entries of a zip file. fflate reads the directory only of a file that is entirely in memory, and its
 * streaming reader can mistake bytes within a long entry for that entry's end.
 */
import { readBytes } from "./reading.ts";

export interface ZipEntry {
  name: string;
  /** `other` is encrypted, or packed in a way that Larder cannot open. */
  method: "stored" | "deflated" | "other";
  from: number;
  to: number;
}

const [LOCAL_HEADER, DIRECTORY_HEADER, END, END_64] = [0x04034b50, 0x02014b50, 0x06054b50, 0x06064b50];
const [LOCAL_HEADER_BYTES, DIRECTORY_HEADER_BYTES, END_BYTES, END_64_BYTES, LOCATOR_BYTES] = [30, 46, 22, 56, 20];
const LONGEST_COMMENT = 65_535;
/** A field with this value has its real value in the zip64 extra fields. */
const OVERFLOW = 0xffffffff;
const [ENCRYPTED, SIZE_FOLLOWS_DATA] = [1, 8];

interface Fields {
  bytes: Uint8Array;
  u16(at: number): number;
  u32(at: number): number;
  u64(at: number): number;
}

async function fieldsAt(file: Blob, from: number, length: number): Promise<Fields> {
  const bytes = await readBytes(file, from, length);
  const view = new DataView(bytes.buffer);
  return {
    bytes,
    u16: (at) => view.getUint16(at, true),
    u32: (at) => view.getUint32(at, true),
    u64: (at) => Number(view.getBigUint64(at, true)),
  };
}

/** Replaces overflowed values from the zip64 fields. Pass them in zip64's order: unpacked size, packed size, offset. */
async function widened(file: Blob, extraAt: number, extraBytes: number, values: number[]): Promise<number[]> {
  if (!values.includes(OVERFLOW)) return values;
  const { u16, u64 } = await fieldsAt(file, extraAt, extraBytes);
  let at = 0;
  while (u16(at) !== 1) at += 4 + u16(at + 2);
  at -= 4;
  return values.map((value) => (value === OVERFLOW ? u64((at += 8)) : value));
}

async function entryAt(file: Blob, at: number, knownSize?: number): Promise<ZipEntry> {
  const { u16, u32 } = await fieldsAt(file, at, LOCAL_HEADER_BYTES);
  if (u32(0) !== LOCAL_HEADER) throw new Error("No entry starts here.");
  const nameAt = at + LOCAL_HEADER_BYTES;
  const from = nameAt + u16(26) + u16(28);
  const size =
    knownSize ??
    (u16(6) & SIZE_FOLLOWS_DATA ? Infinity : (await widened(file, nameAt + u16(26), u16(28), [u32(22), u32(18)]))[1]!);
  const method = u16(6) & ENCRYPTED ? "other" : u16(8) === 0 ? "stored" : u16(8) === 8 ? "deflated" : "other";
  return { name: new TextDecoder().decode(await readBytes(file, nameAt, u16(26))), method, from, to: from + size };
}

async function directoryStart(file: Blob): Promise<number | undefined> {
  const from = Math.max(0, file.size - LONGEST_COMMENT - END_BYTES - LOCATOR_BYTES - END_64_BYTES);
  const { bytes, u16, u32, u64 } = await fieldsAt(file, from, file.size);
  let at = bytes.length - END_BYTES;
  while (at >= 0 && (u32(at) !== END || at + END_BYTES + u16(at + 20) > bytes.length)) at--;
  if (at < 0) return undefined;
  const wide = at - LOCATOR_BYTES - END_64_BYTES;
  return wide >= 0 && u32(wide) === END_64 ? u64(wide + 48) : u32(at + 16);
}

/**
 * Throws when it reaches damage. A truncated file has no directory, so its entries are found by scanning from the
 * start.
 */
export async function* zipEntries(file: Blob): AsyncGenerator<ZipEntry> {
  let at = await directoryStart(file);
  if (at === undefined) {
    for (let next = 0; next < file.size;) {
      const entry = await entryAt(file, next);
      yield entry;
      next = entry.to;
    }
    throw new Error("The zip file has no directory.");
  }
  for (;;) {
    const { u16, u32 } = await fieldsAt(file, at, DIRECTORY_HEADER_BYTES);
    if (u32(0) === END || u32(0) === END_64) return;
    if (u32(0) !== DIRECTORY_HEADER) throw new Error("The zip file's directory is damaged.");
    const extraAt: number = at + DIRECTORY_HEADER_BYTES + u16(28);
    const [, size, offset] = await widened(file, extraAt, u16(30), [u32(24), u32(20), u32(42)]);
    yield await entryAt(file, offset!, size);
    at = extraAt + u16(30) + u16(32);
  }
}
