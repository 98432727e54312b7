/** Read-through: fetches what pages ask for into the store. Pages that ask for the same thing share one request. */
import type { Filter } from "../../../shared/api.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { matchesNothing, withoutAnd } from "../../relays/filters.ts";
import type { Services } from "../services.ts";
import { pause } from "../../platform/timers.ts";
import { createFanOut } from "./fan-out.ts";
import { isNamed, mergeLookups, namesOf } from "./lookups.ts";

/** A page that draws a list looks up its items one by one, within about this time. */
const GATHER_MS = 10;

export function createLoad(services: Services): (filters: Filter[]) => Promise<void> {
  const { platform, relays, store } = services;
  const fanOut = createFanOut(services);
  /** By id, by address, or by the JSON of any other filter. */
  const inFlight = new Map<string, Promise<void>>();
  let gathering: { names: string[]; sent: Promise<Map<string, Promise<void>>> } | undefined;

  function share(key: string, begin: () => Promise<void>): Promise<void> {
    const work = inFlight.get(key) ?? begin().finally(() => inFlight.delete(key));
    inFlight.set(key, work);
    return work;
  }

  /** Gives the request that each name is part of. */
  async function send(urls: string[], names: string[]): Promise<Map<string, Promise<void>>> {
    await pause(platform.clock, GATHER_MS);
    gathering = undefined;
    const requests = new Map<string, Promise<void>>();
    for (const group of mergeLookups(names)) {
      const request = lookUpGroup(urls, new Set(group.names), group.filter);
      for (const name of group.names) requests.set(name, request);
    }
    return requests;
  }

  /** An address may have a newer version anywhere, but a stored id needs no request. */
  async function lookUpGroup(urls: string[], names: Set<string>, filter: Filter): Promise<void> {
    if (!filter.ids) return fanOut(urls, filter, (event) => isNamed(names, event));
    for (const { id } of await store.positions(parseFilter(filter))) names.delete(id);
    if (names.size > 0) await fanOut(urls, { ids: [...names] });
  }

  async function lookUp(urls: string[], name: string): Promise<void> {
    if (!gathering) {
      const names: string[] = [];
      gathering = { names, sent: send(urls, names) };
    }
    gathering.names.push(name);
    await (await gathering.sent).get(name);
  }

  return async (filters) => {
    const urls = await relays.urls();
    if (urls.length === 0) return;
    const asked = filters.filter((filter) => filter.limit !== 0 && !matchesNothing(filter));
    await Promise.all(
      asked.flatMap(
        (filter) =>
          namesOf(filter)?.map((name) => share(name, () => lookUp(urls, name))) ??
          share(JSON.stringify(filter), () => fanOut(urls, withoutAnd(filter))),
      ),
    );
  };
}
