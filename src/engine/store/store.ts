/**
 * The event store: a log-structured merge index over packs of events, in IndexedDB. docs/storage.md explains the design.
 * A write is verified, batched, admitted and committed, and a read is planned, selected and scanned, in the files of
 * those names under write/ and read/. This file holds what a first query needs, and loads the rest on demand.
 */
import type { Filter } from "../../shared/api.ts";
import { lazyCalls } from "../../shared/lazy-calls.ts";
import { once } from "../../shared/once.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { address } from "../protocol/event.ts";
import { searchText } from "../protocol/filter.ts";
import { eventOf, type PackedEvent } from "../protocol/packed.ts";
import type { Signatures } from "../protocol/signature.ts";
import type { EventStore, Protection, Viewer } from "./contract.ts";
import { isOutdated, needsMaintenance, type Catalog } from "./index/catalog.ts";
import { createLocks } from "./locking.ts";
import { createPrefetch } from "./read/prefetch.ts";
import * as queries from "./read/queries.ts";
import { DEFAULT_SETTINGS } from "./settings.ts";
import { PUBLISHED } from "./visibility.ts";

/** Maintenance after a start waits, so that it is not in the way of the first answers. */
const FIRST_MAINTENANCE_MS = 1000;
/** A search waits for the migration of this many rows, which takes a moment. With more, the older index answers it. */
const QUICKLY_MIGRATED_ROWS = 3000;

export interface StoreParts {
  platform: Platform;
  signatures: Signatures;
  /** Creates the services that call `protect`, if they are not there yet. */
  beforeRemoving?(): Promise<unknown>;
}

export function createStore({ platform, signatures, beforeRemoving }: StoreParts): EventStore {
  const settings = platform.setting("store", DEFAULT_SETTINGS);
  const protectors = [async (): Promise<Protection> => ({ authors: (await settings.get()).protectedAuthors })];
  async function protections(): Promise<Protection[]> {
    await beforeRemoving?.();
    return Promise.all(protectors.map((protector) => protector()));
  }
  const [stored, cleared] = [createListeners(), createListeners()];
  const locks = createLocks(platform, () =>
    platform.clock.after(FIRST_MAINTENANCE_MS, () => void maintain().catch(console.error)),
  );
  const prefetch = createPrefetch(platform, async () => (await writer()).maintenance.saveUse());

  const listings = once(() => import("./read/listings.ts"));
  const provenance = once(() => import("./read/provenance.ts"));
  const streams = once(async () => {
    const { createSubscriptions, openStream } = await import("./read/stream.ts");
    return { openStream, subscriptions: createSubscriptions(platform) };
  });
  const parts = { platform, signatures, locks, settings, prefetch, protections, onStored: stored.emit };
  const writer = once(async () => {
    const [{ createWriter }, { subscriptions }] = await Promise.all([import("./write/writer.ts"), streams()]);
    return createWriter({ ...parts, subscriptions });
  });
  const dashboard = once(async () =>
    (await import("./dashboard.ts")).createDashboard(store, await writer(), parts, cleared.emit),
  );

  /** Most starts find nothing to do, and are spared the writer's code. */
  async function maintain(): Promise<void> {
    const { budgetBytes } = await settings.get();
    if (await locks.read(async (catalog) => needsMaintenance(catalog, budgetBytes)))
      await (await writer()).maintenance.run();
  }

  async function beforeSearching(): Promise<void> {
    const outdated = await locks.read(async ({ segments }) => segments.filter(isOutdated));
    if (outdated.length > 0 && outdated.reduce((sum, { live }) => sum + live, 0) <= QUICKLY_MIGRATED_ROWS)
      await (await writer()).maintenance.run();
  }

  function read<T>(filters: Filter[], task: (catalog: Catalog) => Promise<T>): Promise<T> {
    return filters.some(({ search }) => search) ? beforeSearching().then(() => locks.read(task)) : locks.read(task);
  }

  /** For reads that count as a use of their events. */
  const use: typeof read = (filters, task) => read(filters, (catalog) => prefetch.read(catalog, task));

  const query = (filters: Filter[], viewer?: Viewer): Promise<PackedEvent[]> =>
    use(filters, (catalog) => queries.query(catalog, filters, viewer));

  const store: EventStore = {
    open: () => locks.read(async () => {}),
    query,
    count: (filters, viewer) => read(filters, (catalog) => queries.count(catalog, filters, viewer)),
    countAfter: (after) => locks.read((catalog) => queries.count(catalog, [{}], PUBLISHED, after)),
    async replaceable(kind, author, identifier, viewer) {
      const name = address(kind, author, identifier);
      return name === undefined ? undefined : (await query([{ ids: [name], kinds: [kind] }], viewer))[0];
    },
    async lookup(search, limit, viewer) {
      if (!searchText(search).trim()) return [];
      return (await query([{ kinds: [0], search, limit }], viewer)).map((profile) => ({
        pubkey: eventOf(profile).pubkey,
      }));
    },
    async stream(filters, resume, send, viewer) {
      const { openStream, subscriptions } = await streams();
      return openStream(subscriptions, (task) => use(filters, task), { filters, resume, viewer }, send);
    },
    sources: (ids, viewer) => locks.read(async (catalog) => (await provenance()).sourcesOf(catalog, ids, viewer)),
    unpublished: (viewer) => locks.read(async (catalog) => (await provenance()).unpublishedOf(catalog, viewer)),
    positions: (filter) => locks.read(async (catalog) => (await listings()).positions(catalog, filter)),
    arrivals: (...args) => locks.read(async (catalog) => (await listings()).arrivals(catalog, ...args)),
    add: async (...args) => (await writer()).add(...args),
    vet: async (...args) => (await writer()).vet(...args),
    verify: async (events) => (await writer()).verify(events),
    transfer: async (...args) => (await writer()).transfer(...args),
    forget: async (site) => (await writer()).forget(site),
    confirm: async (...args) => (await writer()).confirm(...args),
    remove: async (filters, viewer) => (await writer()).remove(filters, await protections(), viewer),
    discardUnpublished: async (...args) => (await writer()).discardUnpublished(...args),
    onStored: stored.add,
    onCleared: cleared.add,
    protect: (protector) => void protectors.push(protector),
    dashboard: lazyCalls(dashboard),
  };
  return store;
}
