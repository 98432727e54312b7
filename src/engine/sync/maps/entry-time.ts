/**
 * An entry's time. Its stamp is the rank, and the rest is in its id, which 1.0.0 keeps when it rewrites a document:
 * the clock if that is behind the stamp, the rank that was seen, and then a name for the write.
 */
import { LarderError } from "../../../shared/errors.ts";
import { isFarAhead, type WriteTime } from "../write/stamp.ts";
import { randomHex } from "../wire/format.ts";
import { entryOf, type Entry } from "./document.ts";

const TIME_DIGITS = 12;
const LATEST = 16 ** TIME_DIGITS - 1;
const BATCH_DIGITS = 8;
const NAME_DIGITS = 16;

const hex = (ms: number): string => Math.min(ms, LATEST).toString(16).padStart(TIME_DIGITS, "0");

export const newBatch = (): string => randomHex(BATCH_DIGITS / 2);
export const newName = (batch: string): string => batch + randomHex((NAME_DIGITS - BATCH_DIGITS) / 2);
/** It stays the same when the entry is stamped again. */
export const nameOf = ({ id }: Entry): string => id.slice(-NAME_DIGITS).padStart(NAME_DIGITS, "0");
export const batchOf = (entry: Entry): string => nameOf(entry).slice(0, BATCH_DIGITS);

export function timedEntry(key: string, { at, rank, seen = 0 }: WriteTime, name: string, json: string | null): Entry {
  if (!Number.isSafeInteger(rank))
    throw new LarderError("ClockSkew", "No stamp is later than this key's. Use a new map.");
  // Of equal stamps the id that sorts first wins, so the clock counts down.
  return entryOf(key, rank, (at < rank ? hex(LATEST - at) : "") + hex(seen) + name, json);
}

/** `carriedAt` is the stamp of its document, which bounds an entry that 1.0.0 made under a wrong clock. */
export function timeOfEntry({ stamp, id }: Entry, carriedAt = Infinity): WriteTime {
  const field = (i: number): number => parseInt(id.slice(i * TIME_DIGITS, (i + 1) * TIME_DIGITS), 16);
  if (id.length === NAME_DIGITS + TIME_DIGITS) return { at: stamp, rank: stamp, seen: field(0) };
  if (id.length === NAME_DIGITS + 2 * TIME_DIGITS)
    return { at: Math.min(LATEST - field(0), stamp), rank: stamp, seen: field(1) };
  return { at: isFarAhead(stamp, carriedAt * 1000) ? carriedAt * 1000 + 999 : stamp, rank: stamp };
}
