/** Stores the events that the app publishes as unpublished, visible to this site only, until a relay accepts them. */
import type NDK from "@nostr-dev-kit/ndk";
import { NDKEvent, type NDKCacheAdapter, type NDKRelay } from "@nostr-dev-kit/ndk";
import type { NostrDB, NostrEvent, UnpublishedEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import type { Cache } from "../cache/cache.ts";
import { newestFirst, unixNow } from "../events.ts";
import { featuresOf } from "../nip-db.ts";

type UnpublishedCalls = Required<
  Pick<NDKCacheAdapter, "addUnpublishedEvent" | "getUnpublishedEvents" | "discardUnpublishedEvent">
>;

export interface Unpublished extends UnpublishedCalls {
  /** Reports that a relay has sent or accepted the event. */
  confirm(event: NDKEvent, relay: NDKRelay | undefined): Promise<void>;
}

export function createUnpublished(cache: Cache, currentNdk: () => NDK | undefined): Unpublished {
  /**
   * The events that the store has not taken, because it is missing, too old or not allowed, or because `keep` said no.
   */
  const unstored = new Map<string, UnpublishedEvent>();

  const ifSupported = <T>(call: (db: NostrDB) => Promise<T>, otherwise: T): Promise<T> =>
    cache.attempt(
      async (db) => ((await featuresOf(db)).has("unpublished") ? call(db as NostrDB) : otherwise),
      otherwise,
      { final: true },
    );

  async function confirm(event: NDKEvent, relay: NDKRelay | undefined): Promise<void> {
    unstored.delete(event.id);
    await cache.keep(event.rawEvent() as NostrEvent, relay ? [relay.url] : []);
  }

  return {
    confirm,
    async addUnpublishedEvent(ndkEvent, relays) {
      const event = ndkEvent.rawEvent() as NostrEvent;
      if (isEphemeral(event.kind)) return;
      // A copy, because the app may edit its object and publish it again under another id.
      const sent = new NDKEvent(ndkEvent.ndk, event);
      ndkEvent.on("relay:published", (relay: NDKRelay) => void (ndkEvent.id === event.id && confirm(sent, relay)));
      unstored.set(event.id, { event, relays, lastTryAt: unixNow() });
      if (await cache.keepUnpublished(event, relays)) unstored.delete(event.id);
    },
    async getUnpublishedEvents() {
      const before = [...unstored.values()];
      const stored = await ifSupported((db) => db.unpublished(), []);
      const all = new Map([...before, ...stored].map((entry) => [entry.event.id, entry]));
      return [...all.values()]
        .sort((a, b) => newestFirst(a.event, b.event))
        .map(({ event, relays, lastTryAt }) => ({
          event: Object.assign(new NDKEvent(currentNdk(), event), { publishStatus: "pending" as const }),
          relays,
          lastTryAt: lastTryAt * 1000,
        }));
    },
    async discardUnpublishedEvent(id) {
      unstored.delete(id);
      await ifSupported((db) => db.discardUnpublished([id]), 0);
    },
  };
}
