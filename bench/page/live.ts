/** The page's side of the benchmark of live stores. It runs on the built package. */
import { liveQuery, parents, profiles, reactions, type LiveQuery } from "../../src/client/live.ts";
import type { Filter, NetworkOptions, NostrDB, NostrEvent } from "../../src/shared/api.ts";

let db: NostrDB;
let feed: LiveQuery;
let feedFilter: Filter;
let updates = 0;
let stop = (): void => {};
const longTasks: number[] = [];
new PerformanceObserver((list) => longTasks.push(...list.getEntries().map(({ duration }) => duration))).observe({
  type: "longtask",
});

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

async function until(isDone: () => boolean): Promise<void> {
  for (const start = Date.now(); !isDone(); await sleep(20)) {
    if (Date.now() - start > 60_000) throw new Error("A live store did not reach its state in a minute.");
  }
}

export const steps = {
  async open(host: string, relays: string[]): Promise<void> {
    const { openLarder } = await import("../../src/embedded/index.ts");
    db = host === "embedded" ? openLarder({ budget: 2 ** 31, relays }) : window.nostrdb!;
  },

  async add(events: NostrEvent[] | string): Promise<void> {
    await db.addMany(typeof events === "string" ? ((await (await fetch(events)).json()) as NostrEvent[]) : events);
  },

  async mount(filter: Filter, withRelated: boolean): Promise<void> {
    stop();
    feedFilter = filter;
    feed = liveQuery(db, filter, { include: withRelated ? [profiles, parents, reactions] : [] });
    stop = feed.subscribe(() => updates++);
    await until(() => !feed.get().loading);
    await sleep(300);
    updates = 0;
    longTasks.length = 0;
  },

  /** The time until the page's events are in the snapshot. It returns a little later, when the related ones are too. */
  async more(): Promise<number> {
    const start = performance.now();
    await feed.more();
    const ms = performance.now() - start;
    await sleep(80);
    return ms;
  },

  /** Throws unless the window is what `query` gives. */
  async check(limit: number): Promise<{ updates: number; longTasks: number[]; related: number }> {
    await sleep(200);
    const result = { updates, longTasks: [...longTasks], related: feed.get().related.length };
    const right = (await db.query({ ...feedFilter, limit })).map(({ id }) => id);
    if (
      right.length !== limit ||
      right.join() !==
        feed
          .get()
          .events.map(({ id }) => id)
          .join()
    ) {
      throw new Error(`The window is not the ${limit} events that query gives.`);
    }
    return result;
  },

  /** Blocks the page, to show that a long task would have been seen. */
  async noticesLongTask(): Promise<boolean> {
    const before = longTasks.length;
    await sleep(0);
    for (const start = performance.now(); performance.now() - start < 70;);
    await sleep(200);
    return longTasks.length > before;
  },

  /** Mounts a store for each profile, and counts the provider's calls until each has it. */
  async mountProfiles(pubkeys: string[], network: NetworkOptions): Promise<number> {
    let calls = 0;
    const counted = new Proxy(db, {
      get(target, name: keyof NostrDB) {
        const method = target[name] as ((...args: unknown[]) => unknown) | undefined;
        return method && ((...args: unknown[]): unknown => (calls++, method(...args)));
      },
    });
    const stores = pubkeys.map((pubkey) =>
      liveQuery(counted, { kinds: [0], authors: [pubkey], limit: 1 }, { network }),
    );
    const stops = stores.map((store) => store.subscribe(() => {}));
    await until(() => stores.every((store) => store.get().events.length === 1 && !store.get().fetching));
    for (const end of stops) end();
    return calls;
  },
};

export type Steps = typeof steps;
