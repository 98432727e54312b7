/** What the user typed into a search field, as a filter. */
import { decodeNostrURI } from "nostr-tools/nip19";
import type { Filter } from "../../src/shared/api.ts";

export type Search =
  | { filter: Filter }
  /** 64 hex digits name an event or an author, and only the store can tell which. */
  | { hex: string }
  | { fault: "badCode" | "badJson" | "secret" };

function fromCode(code: string): Search {
  const { type, data } = decodeNostrURI(code.toLowerCase());
  switch (type) {
    case "npub":
      return { filter: { authors: [data] } };
    case "nprofile":
      return { filter: { authors: [data.pubkey] } };
    case "note":
      return { filter: { ids: [data] } };
    case "nevent":
      return { filter: { ids: [data.id] } };
    case "naddr": {
      const filter = { kinds: [data.kind], authors: [data.pubkey] };
      // A replaceable event, whose address has no identifier, has no `d` tag to match.
      return { filter: data.identifier === "" && data.kind < 30000 ? filter : { ...filter, "#d": [data.identifier] } };
    }
    default:
      return { fault: "badCode" };
  }
}

export function parseSearch(typed: string): Search {
  const text = typed.trim();
  if (text === "") return { filter: {} };
  if (/\b(?:nsec|ncryptsec)1[a-z\d]{20}/i.test(text)) return { fault: "secret" };
  if (/^[\da-f]{64}$/i.test(text)) return { hex: text.toLowerCase() };
  if (/^#\S+$/.test(text)) return { filter: { "#t": [...new Set([text.slice(1).toLowerCase(), text.slice(1)])] } };
  if (text.startsWith("{")) {
    try {
      return { filter: JSON.parse(text) as Filter };
    } catch {
      return { fault: "badJson" };
    }
  }
  // A code comes bare, after `nostr:` or `@`, or at the end of a web client's link.
  const code = /^(?:\S*[:/@])?((?:npub|nprofile|note|nevent|naddr)1[a-z\d]{8,})\/?$/i.exec(text)?.[1];
  return code ? fromCode(code) : { filter: { search: text } };
}
