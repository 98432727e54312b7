/** The stores under test, behind one small interface. Peers keep their defaults, except where a comment says why. */
import type { Filter, NostrDB, NostrEvent } from "../../src/shared/api.ts";

export interface Contender {
  /** Only Larder has a use for the relay. */
  add(event: NostrEvent, source?: { relay: string }): Promise<unknown>;
  /** Resolves once all that was added is written. */
  settle(): Promise<unknown>;
  query(filter: Filter): Promise<NostrEvent[]>;
  count(filter: Filter): Promise<number>;
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export const larder = (): NostrDB => (window as unknown as { nostrdb: NostrDB }).nostrdb;

export const CONTENDERS = {
  async extension(): Promise<Contender> {
    const { add, query, count } = larder();
    return { add, query, count, async settle() {} };
  },

  async embedded(): Promise<Contender> {
    // The stage puts the package's build in the place of this source.
    const { openLarder } = await import("../../src/embedded/index.ts");
    // By default it evicts beyond 256 MiB.
    const { add, query, count } = openLarder({ budget: 2 ** 31 });
    return { add, query, count, async settle() {} };
  },

  async "nostr-idb"(): Promise<Contender> {
    const { NostrIDB, openDB } = await import("nostr-idb");
    // By default it prunes to 10,000 events.
    const store = new NostrIDB(await openDB(), { maxEvents: 1e9 });
    let added = 0;
    return {
      add: (event) => store.add(event).finally(() => added++),
      query: (filter) => store.query(filter as never) as Promise<NostrEvent[]>,
      count: (filter) => store.count(filter as never),
      async settle() {
        while (store.writeQueue!["eventQueue"].length > 0) await sleep(10);
        // Its last batch leaves the queue well before its transaction begins.
        while ((await store.db!.count("events")) < added) await sleep(10);
      },
    };
  },

  async nostrify(): Promise<Contender> {
    const { NIndexedDB } = await import("@nostrify/indexeddb");
    const store = new NIndexedDB("bench");
    await store.query([{ ids: ["0".repeat(64)] }]);
    return {
      add: (event) => store.event(event),
      query: (filter) => store.query([filter]),
      count: async (filter) => (await store.count([filter])).count,
      async settle() {},
    };
  },

  async "worker-relay"(): Promise<Contender> {
    const { WorkerRelayInterface } = await import("@snort/worker-relay");
    const { default: RelayWorker } = await import("@snort/worker-relay/src/worker?worker");
    const store = new WorkerRelayInterface(new RelayWorker());
    store.timeout = 3_600_000;
    await store.init({ databasePath: "bench.db" });
    // Without this it searches profiles only.
    await store.configureSearchIndex({ 1: [], 30023: ["title"] });
    return {
      add: (event) => store.event(event),
      query: (filter) => store.query(["REQ", "bench", filter as never]),
      count: (filter) => store.count(["REQ", "bench", filter as never]),
      async settle() {
        // It writes 50 ms after it acknowledges, and answers nothing while it does.
        await sleep(60);
        await store.query(["REQ", "bench", { ids: ["0".repeat(64)] }]);
      },
    };
  },
};

export type StoreName = keyof typeof CONTENDERS;
