import { candidateOf, FIELDS, SHORTEST_EVENT, type Candidate, type Fields } from "./found.ts";
import type { RowDecoder } from "./row-events.ts";

const STRING_OR_TRAILING_COMMA = /("[^"\\]*(?:\\.[^"\\]*)*")|,(?=\s*[\]}])/g;

/** Scripts and people leave trailing commas. Dropping them is safe, since the id proves the result. */
function parse(text: string): Fields {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(STRING_OR_TRAILING_COMMA, "$1"));
  }
}

/** Otherwise it may be a database's row, with other names, other types, or the event as a string. */
const isPlain = ({ id, created_at, tags }: Fields): boolean =>
  Array.isArray(tags) && typeof created_at === "number" && typeof id === "string" && id.length === 64;

/** Takes the text of an object. The store says what is wrong with one that has only some of an event's fields. */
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
