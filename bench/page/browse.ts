/** A user who goes from page to page while live events arrive. A page is a list, and then its profiles, parents and reactions. */
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import type { Contender } from "./stores.ts";

export interface ShownPage {
  /** Milliseconds until the list had come, and until everything had. */
  listMs: number;
  ms: number;
  /** Each query of the page, the list's first, with the ids that it gave. */
  calls: [Filter, string[]][];
}

export interface Browsed {
  pages: ShownPage[];
  /** How long each live event took to be acknowledged, in milliseconds. */
  addMs: number[];
}

export const PAGES_APART_MS = 150;
export const LIVE_EVENTS_A_SECOND = 100;
const RELAY = { relay: "wss://relay.example" };

export function filtersAfter(list: NostrEvent[]): Filter[] {
  const authors = [...new Set(list.map(({ pubkey }) => pubkey))];
  const parents = [...new Set(list.flatMap(({ tags }) => tags.filter(([name]) => name === "e").map(([, id]) => id!)))];
  return [
    ...(parents.length > 0 ? [{ ids: parents }] : []),
    ...(list.length > 0
      ? [
          { kinds: [0], authors },
          { kinds: [7], "#e": list.map(({ id }) => id) },
        ]
      : []),
  ];
}

async function showPage(store: Contender, filter: Filter): Promise<ShownPage> {
  const start = performance.now();
  const list = await store.query(filter);
  const listMs = performance.now() - start;
  const filters = filtersAfter(list);
  const rest = await Promise.all(filters.map((one) => store.query(one)));
  const ms = performance.now() - start;
  const answers = [list, ...rest].map((events) => events.map(({ id }) => id));
  return { listMs, ms, calls: [filter, ...filters].map((one, i) => [one, answers[i]!]) };
}

/** A store that is so slow that the live events run out is spared the rest of the load. */
export async function browse(store: Contender, lists: Filter[], live: NostrEvent[]): Promise<Browsed> {
  const start = performance.now();
  const adds: Promise<number>[] = [];
  const timer = setInterval(() => {
    const now = performance.now();
    const due = Math.min(live.length, ((now - start) * LIVE_EVENTS_A_SECOND) / 1000);
    while (adds.length < due) adds.push(store.add(live[adds.length]!, RELAY).then(() => performance.now() - now));
  }, 1000 / LIVE_EVENTS_A_SECOND);
  const pages: ShownPage[] = [];
  for (const filter of lists) {
    pages.push(await showPage(store, filter));
    await new Promise((resolve) => setTimeout(resolve, PAGES_APART_MS));
  }
  clearInterval(timer);
  return { pages, addMs: await Promise.all(adds) };
}
