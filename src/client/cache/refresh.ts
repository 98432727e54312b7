/** Decides which stale events to request from the app's relays, and builds the filters for that. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { addressOf, identifierOf, isAddressable } from "../events.ts";

/** A relay that lacks an event never refreshes it, so without this delay it would be asked at every read. */
const ASK_AGAIN_MS = 60_000;
const AUTHORS_A_FILTER = 100;

/** The returned function drops the events whose address it has already let through in the last minute. */
export function createThrottle(): (events: NostrEvent[]) => NostrEvent[] {
  /** When each address was last requested, oldest first. */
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

/**
 * Builds filters for the current versions of these events. Each stays within the 100 results at which some relays stop.
 */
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
