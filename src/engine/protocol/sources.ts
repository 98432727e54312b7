/** How a relay is named as the source of an event. */
import { normalRelayUrl } from "../../shared/relay-url.ts";

const MOST_CHARS = 256;

/** The relay's address without credentials, query or trailing slash. Undefined if it is none, or too long to keep. */
export function sourceUrl(given: unknown): string | undefined {
  if (typeof given !== "string") return undefined;
  const bare = given.slice(0, 8 * MOST_CHARS).replace(/[?#].*/s, "");
  const url = normalRelayUrl(bare.replace(/^(\s*\w+:\/\/)[^/]*@/, "$1"))?.replace(/\/$/, "");
  return url && url.length <= MOST_CHARS ? url : undefined;
}
