/** The event stores that are persisted to one provider. A cache request reaches them with what its loader did not get. */
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../events.ts";
import type { AnyProvider } from "../nip-db.ts";

/** applesauce's own wait for a relay's EOSE. */
const RELAY_WAIT_MS = 10_000;
const MOST_ASKED_IDS = 5000;

export interface PersistedStores {
  readonly sinks: Set<(event: NostrEvent) => void>;
  deliver(event: NostrEvent): void;
  /** Delivers the event once a relay has sent a version of it, or has had the time to. The newer of the two stays. */
  withhold(event: NostrEvent): void;
  /** A version from elsewhere than the cache has entered a store. */
  release(version: NostrEvent): void;
  /** A loader is looking for these events, so they are not ones that the app has just made. */
  noteAsked(ids: string[]): void;
  wasAsked(id: string): boolean;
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

  function noteAsked(ids: string[]): void {
    for (const id of ids) asked.add(id);
    for (const id of asked) {
      if (asked.size <= MOST_ASKED_IDS) break;
      asked.delete(id);
    }
  }

  return { sinks, deliver, withhold, release, noteAsked, wasAsked: (id) => asked.has(id) };
}

const byProvider = new WeakMap<AnyProvider, PersistedStores>();

export function persistedStoresOf(db: AnyProvider | undefined): PersistedStores {
  const stores = (db && byProvider.get(db)) ?? createPersistedStores();
  if (db) byProvider.set(db, stores);
  return stores;
}
