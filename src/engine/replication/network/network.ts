/** `load`, `listen` and `broadcast`, and what they share: relay lists, statistics, and the limits of each site. */
import type { Filter } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Viewer } from "../../store/contract.ts";
import type { RelayOptions, Replication } from "../contract.ts";
import { createDirectory, type Directory, type Scope } from "../routing/directory.ts";
import { createStatistics, type Statistics } from "../routing/statistics.ts";
import type { Services } from "../services.ts";
import { createBroadcasts, type Broadcasts } from "./broadcast.ts";
import { createContacts, type Contacts } from "./contacts.ts";
import { createListens } from "./listen.ts";
import { createLoads } from "./load.ts";
import { namesOf } from "./lookups.ts";

export interface Network extends Services {
  directory: Directory;
  statistics: Statistics;
  contacts: Contacts;
  /** Whether a filter only names events, by id or by address. */
  isLookup(filter: Filter): boolean;
}

export interface NetworkService extends Pick<Replication, "listen" | "network">, Broadcasts {
  /** Brings the relays' matches into the store. */
  fetch(...args: Parameters<Replication["load"]>): Promise<void>;
  /** What mirrors share with these calls. */
  parts: Network;
}

export function createNetwork(services: Services): NetworkService {
  const statistics = createStatistics(services.platform);
  const contacts = createContacts(services);
  const directory = createDirectory(services, (filters, scope, isStrict) =>
    isStrict ? loads.fetchPatiently(filters, scope) : loads.fetchShared(filters, scope),
  );
  const isLookup = (filter: Filter): boolean => namesOf(filter) !== undefined;
  const network: Network = { ...services, directory, statistics, contacts, isLookup };
  const listens = createListens(network);
  const loads = createLoads(network);

  async function scopeOf(viewer: Viewer | undefined, options: RelayOptions): Promise<Scope> {
    const [scope] = await Promise.all([directory.scope(viewer, options), options.routing && statistics.load()]);
    contacts.checkRoom(scope);
    return scope;
  }

  return {
    ...createBroadcasts(network, scopeOf),
    parts: network,
    async fetch(filters, viewer, request = {}) {
      const scope = await scopeOf(viewer, request);
      if (request.strict) await loads.fetchStrictly(filters, scope, request.signal);
      else if (!(await listens.extend(filters, scope))) await loads.fetchShared(filters, scope, request.signal);
    },
    async listen(filters, viewer, request, report) {
      const began = Math.floor(services.platform.clock.now() / 1000);
      let leave: Teardown | undefined;
      let [changes, isOpen] = [0, true];
      /** Joins the request for the user's present relays. Finding the scope takes time, in which they may change. */
      async function join(): Promise<void> {
        const turn = changes;
        const scope = await scopeOf(viewer, request);
        if (!isOpen) return;
        if (turn !== changes) return leave ? undefined : join();
        const leaveOld = leave;
        const since = request.since ?? (leaveOld && began);
        leave = listens.join(filters, scope, { since, isMoving: leaveOld !== undefined, report });
        leaveOld?.();
      }
      const stop = services.relays.onChange(({ pubkey }) => {
        if (pubkey !== undefined) return;
        changes++;
        if (leave) join().catch(console.error);
      });
      function close(): void {
        isOpen = false;
        stop();
        leave?.();
      }
      await join().catch((error: unknown) => {
        close();
        throw error;
      });
      return close;
    },
    network: {
      contacts: contacts.list,
      async forget(site) {
        await Promise.all([contacts.forget(site), site === undefined && statistics.clear()]);
      },
    },
  };
}
