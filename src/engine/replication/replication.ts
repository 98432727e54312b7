/** The event store's reach past this device: read-through, broadcast, mirrors and the archive relay. */
import { LarderError } from "../../shared/errors.ts";
import { parseEvent } from "../protocol/event.ts";
import { recordAcceptances } from "./acceptances.ts";
import { createForwarding } from "./archive/forwarding.ts";
import { createArchiveReads } from "./archive/reads.ts";
import type { Replication } from "./contract.ts";
import { createLoad } from "./load/load.ts";
import { withoutSyncEvents } from "./load/sync-events.ts";
import { createMirrors } from "./mirror/mirrors.ts";
import type { Services } from "./services.ts";

export function createReplication(services: Services): Replication {
  const { store, publishQueue } = services;
  const mirrors = createMirrors(services);
  const forwarding = createForwarding(services);
  const { query, replaceable } = createArchiveReads(services, forwarding.url);
  const fetchIntoStore = createLoad(services);
  recordAcceptances(services, forwarding.url);
  store.protect(async () => ({ ids: (await publishQueue.queue(null)).unsent }));

  return {
    query,
    replaceable,
    async load(filters, viewer) {
      await fetchIntoStore(filters, viewer);
      return withoutSyncEvents(filters, (raised) => query(raised, viewer));
    },
    async broadcast(candidate, viewer) {
      const [result] = await store.add([candidate], { ...viewer, unpublished: true });
      const event = parseEvent(candidate);
      if (!result?.ok || typeof event === "string") {
        throw new LarderError("InvalidEvent", `The event was not sent (${result?.reason}).`);
      }
      const delivery = await publishQueue.broadcast(event);
      // A relay may have accepted it before it was last removed from the store, and then none is asked again.
      if (delivery.status === "synced") await store.add([event], { ...viewer });
      return delivery;
    },
    async discardUnpublished(ids, viewer) {
      const own = new Set((await store.unpublished(viewer)).map(({ event }) => event.id));
      const discarded = ids.filter((id) => own.has(id));
      await publishQueue.discardBroadcasts(discarded);
      return store.discardUnpublished(discarded, viewer);
    },
    refreshMirrors: mirrors.refresh,
    async resume() {
      await Promise.all([mirrors.resume(), forwarding.resume()]);
    },
    dashboard: { ...mirrors.dashboard, ...forwarding.dashboard },
  };
}
