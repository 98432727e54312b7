/** Which relays a mirror uses. */
import type { NostrEvent } from "../../../shared/api.ts";
import { normalRelayUrl, relayIdentity } from "../../../shared/relay-url.ts";
import { isPublicRelay } from "../../../shared/public-relay.ts";

export const [FOLLOWS, RELAY_LIST, BLOCKED_RELAYS, INBOX_RELAYS] = [3, 10002, 10006, 10050];

export interface MirrorRelay {
  url: string;
  /** It is one of the user's relays. */
  isChosen?: true;
  /** The account's events belong there. */
  takesUploads: boolean;
  /** Why it must not be contacted. */
  barred?: string;
}

export interface RelayFacts {
  /** The user's relays. */
  chosen: string[];
  hints: string[];
  /** The account's lists, as far as they are known. */
  lists: NostrEvent[];
  directMessages: boolean;
}

/** NIP-65 advises a handful, and a list is anyone's to write. */
const MOST_FOUND = 12;

export function mirrorRelays({ chosen, hints, lists, directMessages }: RelayFacts): MirrorRelay[] {
  const tags = (kind: number, name: string): string[][] =>
    lists.find((list) => list.kind === kind)?.tags.filter((tag) => tag[0] === name) ?? [];
  const blocked = new Set(tags(BLOCKED_RELAYS, "relay").map(([, typed]) => relayIdentity(normalRelayUrl(typed) ?? "")));
  const found = [
    ...tags(RELAY_LIST, "r").map(([, typed, marker]) => ({ typed, takesUploads: marker !== "read" })),
    ...(directMessages ? tags(INBOX_RELAYS, "relay") : []).map(([, typed]) => ({ typed, takesUploads: false })),
    ...hints.map((typed) => ({ typed, takesUploads: false })),
  ];

  const relays = chosen.map((url): MirrorRelay => ({ url, isChosen: true, takesUploads: true }));
  for (const { typed, takesUploads } of found) {
    const url = normalRelayUrl(typed);
    if (!url || relays.length >= chosen.length + MOST_FOUND) continue;
    const identity = relayIdentity(url);
    if (blocked.has(identity) || relays.some((other) => relayIdentity(other.url) === identity)) continue;
    const barred = isPublicRelay(url) ? undefined : "Not a public wss:// address. Add it to your relays to use it.";
    relays.push({ url, takesUploads, barred });
  }
  return relays.map((relay) =>
    blocked.has(relayIdentity(relay.url))
      ? { ...relay, barred: "It is on the account's list of blocked relays." }
      : relay,
  );
}
