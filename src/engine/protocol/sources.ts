/** Normalises a relay's URL for recording as an event's source. */
import { normalRelayUrl } from "../../shared/relay-url.ts";

const MOST_CHARS = 256;
const MOST_REMEMBERED = 100;
/** Parsing a URL takes a noticeable part of a small `add`, and the same few relays come again and again. */
const remembered = new Map<string, string | undefined>();

/** Returns the URL without credentials, query or trailing slash, or undefined if it is invalid or too long to store. */
export function sourceUrl(given: unknown): string | undefined {
  if (typeof given !== "string") return undefined;
  if (given.length > MOST_CHARS) return normalise(given);
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  if (!remembered.has(given)) remembered.set(given, normalise(given));
  return remembered.get(given);
}

function normalise(given: string): string | undefined {
  const bare = given.slice(0, 8 * MOST_CHARS).replace(/[?#].*/s, "");
  const url = normalRelayUrl(bare.replace(/^(\s*\w+:\/\/)[^/]*@/, "$1"))?.replace(/\/$/, "");
  return url && url.length <= MOST_CHARS ? url : undefined;
}
