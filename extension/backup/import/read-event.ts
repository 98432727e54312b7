export const FIELDS = ["id", "pubkey", "created_at", "kind", "tags", "content", "sig"];

/** An event for the store to check: its NIP-01 fields as compact JSON. */
export interface Candidate {
  json: string;
  kind: unknown;
}

const STRING_OR_TRAILING_COMMA = /("[^"\\]*(?:\\.[^"\\]*)*")|,(?=\s*[\]}])/g;

/** Scripts and people leave trailing commas. Dropping them is safe, since the id proves the result. */
function parse(text: string): Record<string, unknown> {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(STRING_OR_TRAILING_COMMA, "$1"));
  }
}

/** Takes the text of an object. The store says what is wrong with one that has only some of an event's fields. */
export function readEvent(text: string, fewestFields: number): Candidate | "brokenJson" | "notAnEvent" {
  try {
    const object = parse(text);
    const fields = FIELDS.filter((name) => name in object);
    if (fields.length < fewestFields) return "notAnEvent";
    return { json: JSON.stringify(Object.fromEntries(fields.map((name) => [name, object[name]]))), kind: object.kind };
  } catch {
    return "brokenJson";
  }
}
