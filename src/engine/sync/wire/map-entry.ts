/**
 * The id of a map entry. Release 1.0.0 keeps only the rank and the id when it rewrites a document, so the rest of the
 * entry's time is in the id, in hex digits:
 *
 *     [at, counted down: 12, only if it is below the rank] [seen: 12] [batch: 8] [author's mark: 8]
 *
 * The last two parts are the entry's name, which stays the same when its time is corrected. A batch is the set of entries
 * that one commit made. The mark is a hash that lets a device recognise its own entries in anyone's documents.
 */
import { LarderError } from "../../../shared/errors.ts";
import type { WriteTime } from "../order/clock.ts";
import { isFarAhead } from "../order/correction.ts";
import { hashOf, randomHex } from "./format.ts";
import { entryOf, type Entry } from "./map-document.ts";

const TIME_DIGITS = 12;
const LATEST = 16 ** TIME_DIGITS - 1;
const BATCH_DIGITS = 8;
const NAME_DIGITS = 16;

const hex = (ms: number): string => Math.min(ms, LATEST).toString(16).padStart(TIME_DIGITS, "0");

export const newBatch = (): string => randomHex(BATCH_DIGITS / 2);
export const nameFor = (deviceId: string, batch: string, key: string): string =>
  (batch + hashOf(`${deviceId}/${batch}/${key}`)).slice(0, NAME_DIGITS);
export const nameOf = ({ id }: Entry): string => id.slice(-NAME_DIGITS).padStart(NAME_DIGITS, "0");
export const batchOf = (entry: Entry): string => nameOf(entry).slice(0, BATCH_DIGITS);
export const isWrittenBy = (deviceId: string, key: string, entry: Entry): boolean =>
  nameOf(entry) === nameFor(deviceId, batchOf(entry), key);

export function timedEntry(key: string, time: WriteTime, name: string, json: string | null): Entry {
  const { at, rank, seen = 0, ancestors } = time;
  if (!Number.isSafeInteger(rank))
    throw new LarderError("ClockSkew", "This key has the latest possible time, and cannot be changed. Use a new map.");
  // Among equal ranks the lowest id wins, so `at` counts down.
  return entryOf(key, { rank, id: (at < rank ? hex(LATEST - at) : "") + hex(seen) + name, json, ancestors });
}

/** `documentCreatedAt` bounds the time of an entry that release 1.0.0 made under a fast clock. */
export function timeOfEntry({ rank, id, ancestors }: Entry, documentCreatedAt = Infinity): WriteTime {
  const field = (i: number): number => parseInt(id.slice(i * TIME_DIGITS, (i + 1) * TIME_DIGITS), 16);
  if (id.length === NAME_DIGITS + TIME_DIGITS) return { at: rank, rank, seen: field(0), ancestors };
  if (id.length === NAME_DIGITS + 2 * TIME_DIGITS)
    return { at: Math.min(LATEST - field(0), rank), rank, seen: field(1), ancestors };
  return { at: isFarAhead(rank, documentCreatedAt * 1000) ? documentCreatedAt * 1000 + 999 : rank, rank };
}
