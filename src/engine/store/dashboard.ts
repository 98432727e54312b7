/** The store's calls for the user's own pages, which see and may remove everything. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import type { EventCalls } from "../../shared/dashboard/events.ts";
import { parseFilter, parseFilters } from "../protocol/filter.ts";
import { eventOf } from "../protocol/packed.ts";
import type { EventStore } from "./contract.ts";
import { createExports } from "./exports.ts";
import { createImports } from "./imports.ts";
import { bytesOf } from "./index/catalog.ts";
import { charts, queryAfter } from "./read/listings.ts";
import { changeSettings } from "./settings.ts";
import { countTombstones } from "./write/maintenance.ts";
import type { Writer, WriterParts } from "./write/writer.ts";

export function createDashboard(
  store: EventStore,
  writer: Writer,
  parts: Pick<WriterParts, "platform" | "locks" | "settings" | "protections">,
  onCleared: () => void,
): EventCalls {
  const { platform, locks, settings } = parts;
  const remove = (filters: Filter[]): Promise<number> =>
    writer.remove(filters, []).finally(() => platform.notify("mirrors"));
  return {
    query: async (filters): Promise<NostrEvent[]> => (await store.query(parseFilters(filters))).map(eventOf),
    queryAfter: async (filter, after) =>
      (await locks.read((catalog) => queryAfter(catalog, parseFilter(filter), after))).map(eventOf),
    count: async (filters) => store.count(parseFilters(filters)),
    sources: (ids) => store.sources(ids),
    ...createExports(parts),
    ...createImports(store, writer, parts),
    remove: async (filters) => remove(parseFilters(filters)),
    async clear() {
      await remove([{}]);
      onCleared();
      await writer.maintenance.run();
    },
    rebuildIndex: locks.rebuild,
    async usage() {
      await countTombstones(locks);
      const [events, { budgetBytes }] = [await store.count(parseFilters({})), await settings.get()];
      const catalog = await locks.read(async (current) => current);
      return { events, bytes: bytesOf(catalog), tombstoneBytes: catalog.head.tombstoneBytes ?? 0, budgetBytes };
    },
    charts: () => locks.read(charts),
    settings: settings.get,
    async configure(change) {
      const { bannedAuthors } = await settings.update((current) => changeSettings(current, change));
      await remove([{ authors: bannedAuthors }]);
      await writer.maintenance.reconsider();
      platform.notify("events");
    },
  };
}
