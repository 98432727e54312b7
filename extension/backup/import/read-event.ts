import { candidateOf, FIELDS, SHORTEST_EVENT, type Candidate, type Fields } from "./found.ts";
import type { RowDecoder } from "./row-events.ts";

const STRING_OR_TRAILING_COMMA = /("[^"\\]*(?:\\.[^"\\]*)*")|,(?=\s*[\]}])/g;

/** Scripts and people leave trailing commas. Removing them is safe, because the event's id verifies the result. */
function parse(text: string): Fields {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(STRING_OR_TRAILING_COMMA, "$1"));
  }
}

/**
 * Whether this is an ordinary event. If not, it may be a database row with other names or types, or the event as a
 * string.
 */
const isPlain = ({ id, created_at, tags }: Fields): boolean =>
  Array.isArray(tags) && typeof created_at === "number" && typeof id === "string" && id.length === 64;

/**
 * Parses the text of one object. If it has only some of an event's fields, the store later says what is wrong with it.
 */
export function readEvents(
  text: string,
  fewestFields: number,
  decodeRow: RowDecoder,
): Candidate[] | "brokenJson" | "notAnEvent" {
  try {
    const object = parse(text);
    const decoded = isPlain(object) || text.length < SHORTEST_EVENT ? undefined : decodeRow(Object.values(object));
    if (Array.isArray(decoded)) return decoded;
    return FIELDS.filter((name) => name in object).length < fewestFields ? "notAnEvent" : [candidateOf(object)];
  } catch {
    return "brokenJson";
  }
}
