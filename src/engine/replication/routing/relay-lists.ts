/** Reads the relay lists that people publish. Anyone can write one, so malformed and endless lists are expected. */
import type { NostrEvent } from "../../../shared/api.ts";
import { normalRelayUrl, relayIdentity } from "../../../shared/relay-url.ts";

export const [RELAY_LIST, BLOCKED_RELAYS, INBOX_RELAYS] = [10002, 10006, 10050];

/** A person writes to `write` relays and is mentioned on `read` relays (NIP-65), and gets messages at `inbox` (NIP-17). */
export type RelayUse = "write" | "read" | "inbox";

export const listKindOf = (use: RelayUse): number => (use === "inbox" ? INBOX_RELAYS : RELAY_LIST);

const MOST_ADDRESS_CHARS = 256;
const MOST_TAGS_READ = 100;
const MOST_BLOCKED = 2000;

/** The normal addresses among these values, each once. */
export function addressesIn(values: unknown[]): string[] {
  const found = new Map<string, string>();
  for (const value of values) {
    const url = typeof value === "string" && value.length <= MOST_ADDRESS_CHARS && normalRelayUrl(value);
    if (url && !found.has(relayIdentity(url))) found.set(relayIdentity(url), url);
  }
  return [...found.values()];
}

/** In the order of the list. An `r` tag without a marker is for both reading and writing. */
export function listedRelays(list: NostrEvent | undefined, use: RelayUse): string[] {
  const opposite = use === "write" ? "read" : "write";
  const tags = (list?.tags ?? []).filter(([name, , marker]) =>
    use === "inbox" ? name === "relay" : name === "r" && marker !== opposite,
  );
  return addressesIn(tags.slice(0, MOST_TAGS_READ).map(([, url]) => url));
}

/** The public entries of kind 10006 lists, as `relayIdentity` gives them. */
export function blockedRelays(lists: NostrEvent[]): Set<string> {
  const tags = lists.flatMap((list) => list.tags.filter(([name]) => name === "relay").slice(0, MOST_BLOCKED));
  return new Set(addressesIn(tags.map(([, url]) => url)).map(relayIdentity));
}
