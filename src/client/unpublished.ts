/** A live store of the events that no relay has accepted yet, for an "unsent" label. */
import type { NostrEvent } from "../shared/api.ts";
import { TRANSIENT } from "./live/shared-streams.ts";
import { storeStreamsOf, type StoreReader } from "./live/store-streams.ts";
import { createStore, type LiveStore } from "./live/store.ts";
import type { AnyProvider, NipDB } from "./nip-db.ts";

export interface UnpublishedState {
  /** Newest first. It stays the same list until an event comes or goes. */
  events: NostrEvent[];
  loading: boolean;
  error: Error | undefined;
}

/** Most events are accepted within this time, so their label does not flicker. */
const RECHECK_MS = 1000;

const idsOf = (events: NostrEvent[]): string => events.map(({ id }) => id).join();

/**
 * The events of this author that the site has broadcast or stored as unpublished, and that no relay has accepted. The
 * provider does not announce a delivery, so the list is read after each new event of the author, and then until it is
 * empty.
 */
export function liveUnpublished(provider: NipDB, author: string): LiveStore<UnpublishedState> {
  const db = provider as AnyProvider;
  const store = createStore<UnpublishedState>(db, { events: [], loading: true, error: undefined }, (update) => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isRunning = true;

    function readAfter(ms: number): void {
      if (isRunning) timer ??= setTimeout(read, ms);
    }

    async function read(): Promise<void> {
      timer = undefined;
      try {
        const all = (await db.unpublished?.()) ?? [];
        const events = all.map(({ event }) => event).filter(({ pubkey }) => pubkey === author.toLowerCase());
        const shown = store.get().events;
        update({ events: idsOf(events) === idsOf(shown) ? shown : events, loading: false, error: undefined });
        if (events.length > 0) readAfter(RECHECK_MS);
      } catch (error) {
        reader.end(error as Error);
        if (TRANSIENT.test((error as Error).name)) readAfter(RECHECK_MS);
      }
    }

    const reader: StoreReader = {
      filters: [{ authors: [author], limit: 0 }],
      change: () => readAfter(store.get().loading ? 0 : RECHECK_MS),
      end: (error) => update({ loading: false, error }),
    };
    storeStreamsOf(db).join(reader);
    return () => {
      isRunning = false;
      clearTimeout(timer);
      storeStreamsOf(db).leave(reader);
    };
  });
  return store;
}
