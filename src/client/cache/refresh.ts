/** Which unconfirmed events to ask the app's relays about, and with what filters. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { addressOf, identifierOf, isAddressable } from "../events.ts";

/** A relay that lacks an event never confirms it, and must not be asked at every read. */
const ASK_AGAIN_MS = 60_000;
const AUTHORS_A_FILTER = 100;

/** Gives those of the events that it has not given within the last minute. */
export function createThrottle(): (events: NostrEvent[]) => NostrEvent[] {
  /** Oldest first. */
  const askedAt = new Map<string, number>();
  return (events) => {
    const now = Date.now();
    for (const [address, time] of askedAt) {
      if (now - time < ASK_AGAIN_MS) break;
      askedAt.delete(address);
    }
    return events.filter((event) => !askedAt.has(addressOf(event)) && askedAt.set(addressOf(event), now));
  };
}

/** Filters for the current versions of these events, each within the 100 results that some relays give. */
export function filtersForVersionsOf(events: NostrEvent[]): Filter[] {
  const filters: Filter[] = [];
  const open = new Map<string, string[]>();
  for (const event of events) {
    const { kind, pubkey } = event;
    const key = `${kind}:${identifierOf(event)}`;
    let authors = open.get(key);
    if (!authors || authors.length >= AUTHORS_A_FILTER) {
      open.set(key, (authors = []));
      filters.push({ kinds: [kind], authors, ...(isAddressable(kind) && { "#d": [identifierOf(event)] }) });
    }
    authors.push(pubkey);
  }
  return filters;
}
