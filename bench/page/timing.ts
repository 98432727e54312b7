/** Everything that is timed, from inside the page. */
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { browse, type Browsed } from "./browse.ts";
import { drawScreen, type Screen } from "./screen.ts";
import { CONTENDERS, larder, type Contender, type StoreName } from "./stores.ts";

export interface Answer {
  ms: number;
  /** Ids in order, or a count. */
  result: string[] | number;
}

const BLOCK_CHUNKS = 50;

let store: Contender;
let busy = false;

async function chunk(index: number): Promise<NostrEvent[]> {
  return (await fetch(`/chunk/${index}.json`)).json() as Promise<NostrEvent[]>;
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function repeat(work: (round: number) => Promise<unknown>, most = Infinity): Promise<number[]> {
  const times: number[] = [];
  for (busy = true; busy && times.length < most; await new Promise((resolve) => setTimeout(resolve, 20))) {
    times.push(await timed(() => work(times.length)));
  }
  return times;
}

/** A visit whose address names a store and a list of follows draws two screens as it loads, as an app would. With `?floor`, its queries read nothing. */
async function visit(name: StoreName, follows: string[]): Promise<[cold: Screen, next: Screen]> {
  await timing.open(name);
  if (location.search === "?floor") timing.skipReads();
  const cold = await drawScreen(store, 0, follows);
  return [cold, await drawScreen(store, performance.now(), follows, cold.oldest - 1)];
}

const timing = {
  async open(name: StoreName): Promise<void> {
    store = await CONTENDERS[name]();
  },

  /**
   * Adds chunks of the corpus, one `add` an event and two chunks in flight, and resolves to events a second. The clock
   * stands while the next block of the corpus is fetched, with everything before it written. Given relays, each
   * event is said to come from the next in turn.
   */
  async ingest(from: number, to: number, relays: string[] = []): Promise<number> {
    const sources = relays.map((relay) => ({ relay }));
    let [events, ms] = [0, 0];
    for (let first = from; first < to; first += BLOCK_CHUNKS) {
      const block: NostrEvent[][] = [];
      while (block.length < Math.min(BLOCK_CHUNKS, to - first)) block.push(await chunk(first + block.length));
      const start = performance.now();
      let previous: Promise<unknown[]> = Promise.resolve([]);
      for (const some of [...block, []]) {
        const current = Promise.all(some.map((event, i) => store.add(event, sources[i % sources.length])));
        if ((await previous).includes(false)) throw new Error("The store refused an event of the corpus.");
        previous = current;
        events += some.length;
      }
      await store.settle();
      ms += performance.now() - start;
    }
    return (events / ms) * 1000;
  },

  /** Adds chunks without timing them. A store may refuse an event that it has seen replaced or deleted. */
  async fill(from: number, to: number): Promise<void> {
    let previous: Promise<unknown> = Promise.resolve();
    for (let index = from; index < to; index++) {
      const current = Promise.all((await chunk(index)).map((event) => store.add(event)));
      await previous;
      previous = current;
    }
    await previous;
    await store.settle();
  },

  /** Adds the events one after another, and resolves to the time that each took. */
  async addEach(events: NostrEvent[]): Promise<number[]> {
    const times: number[] = [];
    for (const event of events) times.push(await timed(() => store.add(event)));
    return times;
  },

  /** From now on every query asks the store for nothing, and answers with a note that has no tags. */
  skipReads(): void {
    const real = store;
    const note = { id: "", pubkey: "", created_at: 0, kind: 1, tags: [], content: "", sig: "" };
    store = { ...real, query: () => real.query({ limit: 0 }).then(() => [note]) };
  },

  /** Times a query for each event, and then a plain IndexedDB commit of each. */
  async callsAndCommits(events: NostrEvent[]): Promise<[calls: number[], commits: number[]]> {
    const { openDB } = await import("idb");
    const db = await openDB("floor", 1, { upgrade: (created) => void created.createObjectStore("events") });
    async function commit(event: NostrEvent, key: number): Promise<void> {
      const transaction = db.transaction("events", "readwrite", { durability: "relaxed" });
      void transaction.store.put(event, key);
      transaction.commit();
      await transaction.done;
    }
    const [calls, commits]: [number[], number[]] = [[], []];
    while (calls.length < events.length) calls.push(await timed(() => store.query({})));
    for (const [key, event] of events.entries()) commits.push(await timed(() => commit(event, key)));
    return [calls, commits];
  },

  browse: (lists: Filter[], live: NostrEvent[]): Promise<Browsed> => browse(store, lists, live),

  screens: (): ReturnType<typeof visit> => screens!,

  async ask(filter: Filter, counting: boolean): Promise<Answer> {
    const start = performance.now();
    const answer = await (counting ? store.count(filter) : store.query(filter));
    const ms = performance.now() - start;
    return { ms, result: typeof answer === "number" ? answer : answer.map(({ id }) => id) };
  },

  /** Reads the whole store, again and again. Resolves to the size of the last result. */
  async scan(rounds: number, limit: number): Promise<number> {
    let events = 0;
    for (let round = 0; round < rounds; round++) events = (await store.query({ limit })).length;
    return events;
  },

  /** Asks the filters in turn, 20 ms apart, until `stop`. Resolves to the time that each took. */
  keepAsking: (filters: Filter[]): Promise<number[]> => repeat((i) => store.query(filters[i % filters.length]!)),

  /** The same with adds. It ends early if the events run out. */
  keepAdding: (events: NostrEvent[]): Promise<number[]> => repeat((i) => store.add(events[i]!), events.length),

  stop(): void {
    busy = false;
  },

  /** How many events the subscriptions have read. */
  delivered: 0,

  async subscribe(filters: Filter[]): Promise<void> {
    for (const filter of filters) larder().subscribe(filter, { event: () => timing.delivered++ });
    await larder().count({});
  },
};

const [visited, ...follows] = location.hash.slice(1).split(",");
const screens = visited ? visit(visited as StoreName, follows) : undefined;

export type Timing = typeof timing;
Object.assign(window, { timing });
