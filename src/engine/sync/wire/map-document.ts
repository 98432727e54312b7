/**
 * A map is a last-write-wins CRDT, stored as a set of documents. Of two entries for a key the later one wins, and a
 * deletion is an entry too (a tombstone), so documents merge to the same map in any order and any number of times.
 */
import { LarderError } from "../../../shared/errors.ts";
import { encodePayload } from "../../../shared/payload.ts";
import { compareWrites } from "../order/clock.ts";
import { MOST_ANCESTORS } from "../order/conflict.ts";
import { byteLength } from "./encryption.ts";
import { hashOf, type Address } from "./format.ts";

export interface Entry {
  /** The hybrid logical clock, in milliseconds. */
  rank: number;
  /** Identifies the write and breaks ties. `map-entry.ts` describes its parts. */
  id: string;
  /** Null for a deletion. */
  json: string | null;
  ancestors?: number[];
  /** Its share of a document's size. */
  bytes: number;
}

export interface MapDocument {
  /** Entries with a rank up to this one were erased by `destroy`. */
  erased: number;
  entries: Map<string, Entry>;
  /** The map's name, by which another device can list it. Releases before 1.2.0 do not write it. */
  name?: string;
}

/** The tag by which a listing finds the documents of one namespace. */
export const NAMESPACE = "namespace";
export const namespaceTag = ({ namespace }: Pick<Address, "namespace">): string =>
  hashOf(`larder/v1/namespace/${namespace}`);

function rowOf(key: string, { rank, id, json }: Omit<Entry, "bytes">): string {
  return `[${JSON.stringify(key)},${rank},"${id}"${json === null ? "" : `,${json}`}]`;
}

export function entryOf(key: string, entry: Omit<Entry, "bytes">): Entry {
  const ancestorBytes = entry.ancestors ? `[99999,${entry.ancestors.join()}],`.length : 0;
  return { ...entry, bytes: byteLength(rowOf(key, entry)) + 1 + ancestorBytes };
}

export const outranks = (a: Entry, b: Entry | undefined): boolean => !b || compareWrites(a, b) > 0;

export function merge(documents: MapDocument[]): MapDocument {
  const erased = Math.max(0, ...documents.map((document) => document.erased));
  const entries = new Map<string, Entry>();
  for (const document of documents) {
    for (const [key, entry] of document.entries) {
      if (entry.rank > erased && outranks(entry, entries.get(key))) entries.set(key, entry);
    }
  }
  return { erased, entries };
}

/** Whether merging `other` into `document` would change nothing. */
export function covers(document: MapDocument, other: MapDocument): boolean {
  if (other.erased > document.erased) return false;
  for (const [key, entry] of other.entries) {
    if (entry.rank > document.erased && outranks(entry, document.entries.get(key))) return false;
  }
  return true;
}

export function sizeOf({ entries }: MapDocument): number {
  let bytes = 0;
  for (const entry of entries.values()) bytes += entry.bytes;
  return bytes;
}

export function encodeDocument({ erased, entries, name }: MapDocument): string {
  const fields = [`"erased":${erased}`, `"entries":[${Array.from(entries, (row) => rowOf(...row)).join()}]`];
  if (name !== undefined) fields.push(`"name":${JSON.stringify(name)}`);
  const ancestors = [...entries.values()].flatMap((entry, i) => (entry.ancestors ? [[i, ...entry.ancestors]] : []));
  if (ancestors.length > 0) fields.push(`"ancestors":${JSON.stringify(ancestors)}`);
  return `{${fields.join()}}`;
}

const isRank = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

/** The ancestors of the entries that have some, by the index of their row. Malformed rows are ignored. */
function decodeAncestors(rows: unknown): Map<number, number[]> {
  const isRow = (row: unknown): row is number[] => Array.isArray(row) && row.length > 1 && row.every(isRank);
  const valid = Array.isArray(rows) ? rows.filter(isRow) : [];
  return new Map(valid.map((row) => [row[0]!, row.slice(1, 1 + MOST_ANCESTORS)]));
}

/** Throws on anything but a document. It trusts nothing, since everyone who knows a map's secret can write to it. */
export function decodeDocument(text: string): MapDocument {
  const malformed = (): LarderError => new LarderError("InvalidPayload", "It is not a map.");
  const { erased, entries, name, ancestors } = JSON.parse(text) as Record<string, unknown>;
  if (!isRank(erased) || !Array.isArray(entries)) throw malformed();
  const document: MapDocument = { erased, entries: new Map(), ...(typeof name === "string" && { name }) };
  const ancestorsAt = decodeAncestors(ancestors);
  for (const [i, row] of (entries as unknown[][]).entries()) {
    const [key, rank, id, value] = row;
    if (typeof key !== "string" || !isRank(rank) || typeof id !== "string" || !/^[0-9a-f]{1,64}$/.test(id)) {
      throw malformed();
    }
    const json = row.length > 3 ? encodePayload(value) : null;
    document.entries.set(key, entryOf(key, { rank, id, json, ancestors: ancestorsAt.get(i) }));
  }
  return document;
}
