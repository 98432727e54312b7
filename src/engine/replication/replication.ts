/** The event store's reach past this device: read-through, broadcast, mirrors and the archive relay. */
import { LarderError } from "../../shared/errors.ts";
import { parseEvent } from "../protocol/event.ts";
import { createForwarding } from "./archive/forwarding.ts";
import { createArchiveReads } from "./archive/reads.ts";
import type { Replication } from "./contract.ts";
import { createLoad } from "./load/load.ts";
import { createMirrors } from "./mirror/mirrors.ts";
import type { Services } from "./services.ts";

export function createReplication(services: Services): Replication {
  const { store, outbox } = services;
  const mirrors = createMirrors(services);
  const forwarding = createForwarding(services);
  const { query, replaceable } = createArchiveReads(services, forwarding.url);
  const fetchIntoStore = createLoad(services);
  store.protect(async () => ({ ids: (await outbox.queue(null)).unsent }));

  return {
    query,
    replaceable,
    async load(filters) {
      await fetchIntoStore(filters);
      return query(filters);
    },
    async broadcast(candidate) {
      const [result] = await store.add([candidate]);
      const event = parseEvent(candidate);
      if (result?.ok && typeof event !== "string") return outbox.broadcast(event);
      throw new LarderError("InvalidEvent", `The event was not sent (${result?.reason}).`);
    },
    async resume() {
      await Promise.all([mirrors.resume(), forwarding.resume()]);
    },
    dashboard: { ...mirrors.dashboard, ...forwarding.dashboard },
  };
}
