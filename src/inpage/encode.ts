/** Turns an app's arguments into JSON. The worker does the checking; this only keeps JSON from hiding a mistake. */
import type { NostrEvent } from "../shared/api.ts";
import { LIMITS } from "../shared/limits.ts";

const FILTER_FIELD = /^(?:ids|authors|kinds|since|until|limit|search|seenOn)$|^[#&]/;

/** Strings and numbers as they are. Anything else becomes a value that the worker refuses wherever it stands. */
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

/** Scalars and lists of them, as the items of a JSON list. One left out becomes null. */
export function encodeValues(...values: unknown[]): string {
  return JSON.stringify(values.map((value) => (value === undefined || value === null ? null : flat(value)))).slice(
    1,
    -1,
  );
}

/** The seven fields alone: libraries hang private things on events, decrypted text among them. */
export function encodeEvent(event: unknown): string {
  try {
    const { id, pubkey, created_at, kind, tags, content, sig } = event as NostrEvent;
    const json = JSON.stringify({ id, pubkey, created_at, kind, tags, content, sig });
    return json.length > LIMITS.eventBytes ? `"too large"` : json;
  } catch {
    return "null";
  }
}
