/** Ready-made functions for the `include` option of `liveQuery`. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isHex32 } from "../../shared/hex.ts";

/** The id of the event that this one replies to (NIP-10), reposts or reacts to, or undefined if there is none. */
export function parentOf(event: NostrEvent): string | undefined {
  const references = event.tags.filter((tag) => tag[0] === "e" && isHex32(tag[1]) && tag[3] !== "mention");
  const marked = (name: string): string[] | undefined =>
    // A reaction may copy its target's marked tags, and names the target last (NIP-25).
    references.find((tag) => event.kind !== 7 && tag[3] === name);
  return (marked("reply") ?? marked("root") ?? references.at(-1))?.[1];
}

/** The profiles of the events' authors. */
export const profiles = (events: NostrEvent[]): Filter[] => [
  { kinds: [0], authors: events.map((event) => event.pubkey) },
];

/** The events that these reply to, repost or react to. */
export const parents = (events: NostrEvent[]): Filter[] => [{ ids: events.flatMap((event) => parentOf(event) ?? []) }];

/** The reactions to the events (NIP-25). */
export const reactions = (events: NostrEvent[]): Filter[] => [{ kinds: [7], "#e": events.map((event) => event.id) }];
