/** What the user typed into a search field, as a filter. */
import type { Filter } from "../../src/shared/api.ts";
import { visibleText } from "../../src/shared/pasted/clean.ts";
import { isSecret, parsePasted } from "../../src/shared/pasted/identifier.ts";

export type Search =
  | { filter: Filter }
  /** 64 hex digits name an event or an author, and only the store can tell which. */
  | { hex: string }
  | { fault: "badCode" | "badJson" | "secret" };

/** Words are ranked by relevance. Every match of a topic alone ranks the same, so those come newest first. */
export const isRanked = ({ search }: Filter): boolean => Boolean(search) && !/^hashtag:\S+$/.test(search!);

function fromJson(text: string): Search {
  try {
    return { filter: JSON.parse(text) as Filter };
  } catch {
    return { fault: "badJson" };
  }
}

export function parseSearch(typed: string): Search {
  const text = visibleText(typed).trim();
  const pasted = parsePasted(typed);
  if (text === "") return { filter: {} };
  if (isSecret(pasted)) return { fault: "secret" };
  // Unlike a `#t` filter, this ignores case.
  if (/^#\S+$/.test(text)) return { filter: { search: `hashtag:${text.slice(1)}` } };
  if (text.startsWith("{")) return fromJson(typed.trim());
  switch (pasted.type) {
    case "pubkey":
      return { filter: { authors: [pasted.pubkey] } };
    case "event":
      return { filter: { ids: [pasted.id] } };
    case "address": {
      const { kind, pubkey, identifier } = pasted;
      // A replaceable event, whose address has no identifier, has no `d` tag to match.
      const named = identifier === "" && kind < 30000 ? {} : { "#d": [identifier] };
      return { filter: { kinds: [kind], authors: [pubkey], ...named } };
    }
    case "hex":
      return { hex: pasted.hex };
    case "mistyped":
      return { fault: "badCode" };
    default:
      return { filter: { search: typed.trim() } };
  }
}
