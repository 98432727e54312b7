/** Normalises a relay's URL for recording as an event's source. */
import { normalRelayUrl } from "../../shared/relay-url.ts";

const MOST_CHARS = 256;

/** Returns the URL without credentials, query or trailing slash, or undefined if it is invalid or too long to store. */
export function sourceUrl(given: unknown): string | undefined {
  if (typeof given !== "string") return undefined;
  const bare = given.slice(0, 8 * MOST_CHARS).replace(/[?#].*/s, "");
  const url = normalRelayUrl(bare.replace(/^(\s*\w+:\/\/)[^/]*@/, "$1"))?.replace(/\/$/, "");
  return url && url.length <= MOST_CHARS ? url : undefined;
}
