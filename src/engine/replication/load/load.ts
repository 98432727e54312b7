/** Read-through: fetches what pages ask for into the store. A site's pages that ask for the same share one request. */
import type { Filter } from "../../../shared/api.ts";
import { pause } from "../../platform/timers.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import { forRelays, matchesNothing } from "../../relays/messages/filters.ts";
import type { Viewer } from "../../store/contract.ts";
import { admits } from "../seen-on.ts";
import type { Services } from "../services.ts";
import { createFanOut, type Asker } from "./fan-out.ts";
import { isNamed, mergeLookups, namesOf } from "./lookups.ts";

/** A page that draws a list looks up its items one by one, within about this time. */
const GATHER_MS = 10;

const siteOf = ({ viewer }: Asker): string => viewer?.site ?? "";

export function createLoad(services: Services): (filters: Filter[], viewer?: Viewer) => Promise<void> {
  const { platform, relays, store } = services;
  const fanOut = createFanOut(services);
  /** By site, and by id, address, or the JSON of any other filter. What one site loads is not thereby another's. */
  const inFlight = new Map<string, Promise<void>>();
  const gathering = new Map<string, { names: string[]; sent: Promise<Map<string, Promise<void>>> }>();

  function share(asker: Asker, name: string, begin: () => Promise<void>): Promise<void> {
    const key = JSON.stringify([siteOf(asker), name]);
    const work = inFlight.get(key) ?? begin().finally(() => inFlight.delete(key));
    inFlight.set(key, work);
    return work;
  }

  /** Gives the request that each name is part of. */
  async function send(asker: Asker, names: string[]): Promise<Map<string, Promise<void>>> {
    await pause(platform.clock, GATHER_MS);
    gathering.delete(siteOf(asker));
    const requests = new Map<string, Promise<void>>();
    for (const group of mergeLookups(names)) {
      const request = lookUpGroup(asker, new Set(group.names), group.filter);
      for (const name of group.names) requests.set(name, request);
    }
    return requests;
  }

  /** An address may have a newer version anywhere, but an id that the site sees in the store needs no request. */
  async function lookUpGroup(asker: Asker, names: Set<string>, filter: Filter): Promise<void> {
    if (!filter.ids) return fanOut(asker, filter, (event) => isNamed(names, event));
    for (const packed of await store.query([parseFilter(filter)], asker.viewer)) names.delete(eventOf(packed).id);
    if (names.size > 0) await fanOut(asker, { ids: [...names] });
  }

  async function lookUp(asker: Asker, name: string): Promise<void> {
    const names: string[] = [];
    const batch = gathering.get(siteOf(asker)) ?? { names, sent: send(asker, names) };
    gathering.set(siteOf(asker), batch);
    batch.names.push(name);
    await (await batch.sent).get(name);
  }

  return async (filters, viewer) => {
    const chosen = await relays.urls();
    await Promise.all(
      filters.flatMap((filter) => {
        const asker = { urls: chosen.filter((url) => admits(filter, url)), viewer };
        if (asker.urls.length === 0 || filter.limit === 0 || matchesNothing(filter)) return [];
        return (
          namesOf(filter)?.map((name) => share(asker, name, () => lookUp(asker, name))) ??
          share(asker, JSON.stringify(filter), () => fanOut(asker, forRelays(filter)))
        );
      }),
    );
  };
}
