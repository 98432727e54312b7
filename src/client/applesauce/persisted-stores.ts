/**
 * Tracks the applesauce event stores that persist to one provider, so that a cache request can give them the events
 * that its loader did not get.
 */
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../events.ts";
import type { AnyProvider } from "../nip-db.ts";

/** The same as applesauce's own timeout for a relay's EOSE. */
const RELAY_WAIT_MS = 10_000;
const MOST_ASKED_IDS = 5000;

export interface PersistedStores {
  readonly sinks: Set<(event: NostrEvent) => void>;
  deliver(event: NostrEvent): void;
  /**
   * Holds the event back until a relay sends a version of it, or until the timeout. The store then keeps the newer one.
   */
  withhold(event: NostrEvent): void;
  /** Reports that a version from outside the cache has entered a store, which releases the withheld one. */
  release(version: NostrEvent): void;
  /** Records that a loader is looking for these events, which shows that the app has not just made them. */
  recordRequested(ids: string[]): void;
  wasRequested(id: string): boolean;
}

function createPersistedStores(): PersistedStores {
  const sinks = new Set<(event: NostrEvent) => void>();
  const withheld = new Map<string, { event: NostrEvent; timer: ReturnType<typeof setTimeout> }>();
  const asked = new Set<string>();
  const deliver = (event: NostrEvent): void => sinks.forEach((add) => add(event));

  function take(address: string): NostrEvent | undefined {
    const held = withheld.get(address);
    clearTimeout(held?.timer);
    withheld.delete(address);
    return held?.event;
  }

  function release(version: NostrEvent): void {
    const event = withheld.size > 0 && take(addressOf(version));
    if (event) deliver(event);
  }

  function withhold(event: NostrEvent): void {
    take(addressOf(event));
    withheld.set(addressOf(event), { event, timer: setTimeout(release, RELAY_WAIT_MS, event) });
  }

  function recordRequested(ids: string[]): void {
    for (const id of ids) asked.add(id);
    for (const id of asked) {
      if (asked.size <= MOST_ASKED_IDS) break;
      asked.delete(id);
    }
  }

  return { sinks, deliver, withhold, release, recordRequested, wasRequested: (id) => asked.has(id) };
}

const byProvider = new WeakMap<AnyProvider, PersistedStores>();

export function persistedStoresOf(db: AnyProvider | undefined): PersistedStores {
  const stores = (db && byProvider.get(db)) ?? createPersistedStores();
  if (db) byProvider.set(db, stores);
  return stores;
}
