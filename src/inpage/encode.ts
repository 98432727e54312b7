/**
 * Serialises an app's arguments as JSON. The worker validates them. This file only makes sure that serialisation does
 * not turn an invalid argument into a valid one.
 */
import type { NostrEvent } from "../shared/api.ts";
import { LIMITS } from "../shared/limits.ts";

const FILTER_FIELD = /^(?:ids|authors|kinds|since|until|limit|search|seenOn)$|^[#&]/;

/** Keeps strings and finite numbers. Anything else becomes `false`, which the worker rejects in every position. */
function scalar(value: unknown): unknown {
  return typeof value === "string" || Number.isFinite(value) ? value : false;
}

function flat(value: unknown): unknown {
  return Array.isArray(value) ? value.map(scalar) : scalar(value);
}

function knownFields(filter: unknown): unknown {
  if (Object.prototype.toString.call(filter) !== "[object Object]") return false;
  const fields: Record<string, unknown> = {};
  for (const [field, value] of Object.entries(filter as object)) {
    if (value !== undefined && FILTER_FIELD.test(field)) fields[field] = flat(value);
  }
  return fields;
}

export function encodeFilters(filters: unknown): string {
  return JSON.stringify(Array.isArray(filters) ? filters.map(knownFields) : knownFields(filters));
}

/**
 * Encodes scalars and lists of scalars as the items of a JSON array, without its brackets. `undefined` becomes null.
 */
export function encodeValues(...values: unknown[]): string {
  return JSON.stringify(values.map((value) => (value === undefined || value === null ? null : flat(value)))).slice(
    1,
    -1,
  );
}

/** Encodes only NIP-01's seven fields. Libraries attach private data to events, such as decrypted text. */
export function encodeEvent(event: unknown): string {
  try {
    const { id, pubkey, created_at, kind, tags, content, sig } = event as NostrEvent;
    const json = JSON.stringify({ id, pubkey, created_at, kind, tags, content, sig });
    return json.length > LIMITS.eventBytes ? `"too large"` : json;
  } catch {
    return "null";
  }
}
