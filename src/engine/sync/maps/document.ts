/**
 * A map is the union of documents. Of two entries for a key the later wins, and a deletion is an entry too, so
 * documents merge to the same map in any order and any number of times.
 */
import { LarderError } from "../../../shared/errors.ts";
import { encodePayload } from "../../../shared/payload.ts";
import { byteLength } from "../wire/encryption.ts";

export interface Entry {
  /** Milliseconds. */
  stamp: number;
  /** Names the write, and breaks ties. */
  id: string;
  /** Null for a deletion. */
  json: string | null;
  /** Its share of a document. */
  bytes: number;
}

export interface MapDocument {
  /** Entries stamped at or before this are void. */
  erased: number;
  entries: Map<string, Entry>;
}

function textOf(key: string, { stamp, id, json }: Omit<Entry, "bytes">): string {
  return `[${JSON.stringify(key)},${stamp},"${id}"${json === null ? "" : `,${json}`}]`;
}

export function entryOf(key: string, stamp: number, id: string, json: string | null): Entry {
  return { stamp, id, json, bytes: byteLength(textOf(key, { stamp, id, json })) + 1 };
}

export const outranks = (a: Entry, b: Entry | undefined): boolean =>
  !b || a.stamp > b.stamp || (a.stamp === b.stamp && a.id < b.id);

export function merge(documents: MapDocument[]): MapDocument {
  const erased = Math.max(0, ...documents.map((document) => document.erased));
  const entries = new Map<string, Entry>();
  for (const document of documents) {
    for (const [key, entry] of document.entries) {
      if (entry.stamp > erased && outranks(entry, entries.get(key))) entries.set(key, entry);
    }
  }
  return { erased, entries };
}

/** Whether `other` adds nothing to `document`. */
export function covers(document: MapDocument, other: MapDocument): boolean {
  if (other.erased > document.erased) return false;
  for (const [key, entry] of other.entries) {
    if (entry.stamp > document.erased && outranks(entry, document.entries.get(key))) return false;
  }
  return true;
}

export function sizeOf({ entries }: MapDocument): number {
  let bytes = 0;
  for (const entry of entries.values()) bytes += entry.bytes;
  return bytes;
}

export function encodeDocument({ erased, entries }: MapDocument): string {
  return `{"erased":${erased},"entries":[${Array.from(entries, ([key, entry]) => textOf(key, entry)).join(",")}]}`;
}

const isStamp = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

/** Throws on anything else, since all who know a map's secret can write to it. */
export function decodeDocument(text: string): MapDocument {
  const malformed = (): LarderError => new LarderError("InvalidPayload", "It is not a map.");
  const { erased, entries } = JSON.parse(text) as { erased: unknown; entries: unknown };
  if (!isStamp(erased) || !Array.isArray(entries)) throw malformed();
  const document: MapDocument = { erased, entries: new Map() };
  for (const row of entries as unknown[][]) {
    const [key, stamp, id, value] = row;
    if (typeof key !== "string" || !isStamp(stamp) || typeof id !== "string" || !/^[0-9a-f]{1,64}$/.test(id)) {
      throw malformed();
    }
    document.entries.set(key, entryOf(key, stamp, id, row.length > 3 ? encodePayload(value) : null));
  }
  return document;
}

/** A write rewrites documents up to this size, rather than add one beside them. */
const SMALL_BYTES = 4096;

/**
 * The documents that a write of `bytes` takes into its own: each that is at most twice what it has gathered so far.
 * So a map has few documents, and a write costs little on average, however large the map is.
 */
export function toAbsorb<T extends { bytes: number }>(documents: T[], bytes: number): T[] {
  const absorbed: T[] = [];
  for (const document of documents.toSorted((a, b) => a.bytes - b.bytes)) {
    if (document.bytes > Math.max(SMALL_BYTES, 2 * bytes)) break;
    absorbed.push(document);
    bytes += document.bytes;
  }
  return absorbed;
}

/** Whether documents hold so much that was since overwritten that a write should replace them all. */
export const isBloated = (storedBytes: number, liveBytes: number): boolean => storedBytes > 2 * liveBytes + SMALL_BYTES;
