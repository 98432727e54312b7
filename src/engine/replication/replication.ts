/** The event store's network features: `load`, `listen`, `broadcast`, mirrors and the archive relay. */
import { recordAcknowledgements } from "./acknowledgements.ts";
import { createForwarding } from "./archive/forwarding.ts";
import { createArchiveReads } from "./archive/reads.ts";
import type { Replication } from "./contract.ts";
import { createMirrors } from "./mirror/mirrors.ts";
import { createNetwork } from "./network/network.ts";
import { withoutSyncEvents } from "./network/sync-events.ts";
import type { Services } from "./services.ts";

export function createReplication(services: Services): Replication {
  const { store, publishQueue } = services;
  const network = createNetwork(services);
  const mirrors = createMirrors(network.parts);
  const forwarding = createForwarding(services);
  const { query, replaceable } = createArchiveReads(services, forwarding.url);
  recordAcknowledgements(services, forwarding.url);
  store.protect(async () => ({ ids: (await publishQueue.queue(null)).unsent }));

  return {
    query,
    replaceable,
    async load(filters, viewer, request) {
      await network.fetch(filters, viewer, request);
      return withoutSyncEvents(filters, (raised) => query(raised, viewer));
    },
    listen: network.listen,
    broadcast: network.broadcast,
    async discardUnpublished(ids, viewer) {
      const own = new Set((await store.unpublished(viewer)).map(({ event }) => event.id));
      const discarded = ids.filter((id) => own.has(id));
      await publishQueue.discardBroadcasts(discarded);
      return store.discardUnpublished(discarded, viewer);
    },
    refreshMirrors: mirrors.refresh,
    async resume() {
      await Promise.all([mirrors.resume(), forwarding.resume(), network.resume()]);
    },
    dashboard: { ...mirrors.dashboard, ...forwarding.dashboard },
    network: network.network,
  };
}
