/** Many live queries on shared streams, against a naive store. */
import fc from "fast-check";
import { matchFilter } from "nostr-tools/filter";
import { expect, test, vi } from "vitest";
import { liveQuery } from "../../../src/client/hooks/live-query.ts";
import { LIMITS } from "../../../src/shared/limits.ts";

const key = (n: number) => n.toString(16).padStart(64, "0");
const settle = () => new Promise((resolve) => setImmediate(resolve));

/** Its streams report the removal only of what they gave, as the provider's do. */
function naiveStore() {
  let events: any[] = [];
  const streams = new Set<{ filters: any[]; held: Set<string>; push(item): void }>();
  const matches = (filter, event) =>
    matchFilter(filter, event) && (filter["&t"] ?? []).every((value) => event.tags.some((tag) => tag[1] === value));
  function query(filters) {
    const chosen = new Set(
      filters.flatMap((filter) => events.filter((e) => matches(filter, e)).slice(0, filter.limit)),
    );
    return events.filter((event) => chosen.has(event));
  }
  function commit(added, gone) {
    events = [...events.filter((event) => !gone.includes(event)), ...added];
    events.sort((a, b) => b.created_at - a.created_at || (a.id < b.id ? -1 : 1));
    for (const { filters, held, push } of streams) {
      const removed = gone.map(({ id }) => id).filter((id) => held.delete(id));
      const news = added.filter((event) => filters.some((filter) => matches(filter, event)) && held.add(event.id));
      if (news.length + removed.length > 0) push({ added: news, removed });
    }
  }
  const store = {
    streams,
    opened: 0,
    refusal: undefined as Error | undefined,
    query,
    add(event) {
      const old = event.kind === 0 ? query([{ kinds: [0], authors: [event.pubkey] }]) : [];
      if (old.every(({ created_at }) => created_at < event.created_at)) commit([event], old);
    },
    removeAt: (index: number) => events.length > 0 && commit([], [events[index % events.length]]),
    changes(filters) {
      expect(filters.length).toBeLessThanOrEqual(LIMITS.filters);
      store.opened++;
      if (store.refusal) return { next: () => Promise.reject(store.refusal), return: async () => ({}) };
      const added = query(filters);
      const unread = [{ added, removed: [] }];
      let wake = () => {};
      const stream = { filters, held: new Set(added.map(({ id }) => id)), push: (item) => (unread.push(item), wake()) };
      streams.add(stream);
      return {
        async next() {
          while (unread.length === 0) await new Promise<void>((resolve) => (wake = resolve));
          return { done: false, value: unread.shift() };
        },
        return: async () => streams.delete(stream),
      };
    },
  };
  return store;
}

function mount(store, filters) {
  const query = liveQuery(filters, store);
  return { filters, query, unmount: query.subscribe(() => {}) };
}

const someOf = <T>(values: T[]) => fc.subarray(values, { minLength: 1 });
const [AUTHORS, TOPICS] = [[1, 2, 3].map(key), ["a", "b", "c"]];
const filter = fc.record(
  {
    kinds: someOf([0, 1]),
    authors: someOf(AUTHORS),
    "#t": someOf(TOPICS),
    "&t": fc.constant(["a", "b"]),
    since: fc.integer({ min: 1, max: 5 }),
    limit: fc.nat(3),
  },
  { requiredKeys: [] },
);
const step = fc.oneof(
  { weight: 2, arbitrary: fc.record({ mount: fc.array(filter, { minLength: 1, maxLength: 2 }) }) },
  {
    weight: 6,
    arbitrary: fc.record({
      add: fc.record({
        kind: fc.constantFrom(0, 1, 1),
        pubkey: fc.constantFrom(...AUTHORS),
        created_at: fc.integer({ min: 1, max: 12 }),
        tags: fc.subarray(TOPICS.map((topic) => ["t", topic])),
      }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ remove: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ unmount: fc.nat() }) },
  { weight: 3, arbitrary: fc.constant({ check: true }) },
);

test("every mounted query shows what the store would give, whatever mounts, comes and goes", async () => {
  const history = fc.array(step, { minLength: 40, maxLength: 80 });
  const holds = fc.asyncProperty(history, async (steps: any[]) => {
    const store = naiveStore();
    const mounted: ReturnType<typeof mount>[] = [];
    for (const [i, step] of [...steps, { check: true }].entries()) {
      if (step.mount) mounted.push(mount(store, step.mount));
      else if (step.add) store.add({ ...step.add, id: key((i * 37) % 101) });
      else if ("remove" in step) store.removeAt(step.remove);
      else if ("unmount" in step) mounted.splice(step.unmount % (mounted.length || 1), 1)[0]?.unmount();
      else {
        await settle();
        for (const { filters, query } of mounted) expect(query.snapshot().events).toEqual(store.query(filters));
      }
    }
    for (const { unmount } of mounted) unmount();
    expect(store.streams.size).toBe(0);
  });
  await fc.assert(holds, { seed: 14, numRuns: 100 });
});

test("5,000 rows that mount one by one are on a few streams", async () => {
  const store = naiveStore();
  let most = 0;
  for (let i = 0; i < 5000; i++) {
    mount(store, [{ kinds: [0], authors: [key(i)] }]);
    await Promise.resolve();
    most = Math.max(most, store.streams.size);
  }
  expect(most).toBeLessThanOrEqual(13);
});

test("rows with a limit of their own take a stream for each 200, and equal feeds share one", async () => {
  const store = naiveStore();
  for (let i = 0; i < 5000; i++) mount(store, [{ kinds: [7], "#e": [key(i)], limit: 10 }]);
  for (let i = 0; i < 300; i++) mount(store, [{ kinds: [1], limit: 10 }]);
  await settle();
  expect(store.streams.size).toBe(26);
});

test("a query that found no stream free gets one later", async () => {
  vi.useFakeTimers();
  const store = naiveStore();
  store.refusal = Object.assign(new Error(), { name: "LimitExceeded" });
  const { query } = mount(store, [{ kinds: [1] }]);
  await vi.advanceTimersByTimeAsync(10_000);
  expect([query.snapshot().error, store.opened]).toEqual([store.refusal, 4]);
  store.refusal = undefined;
  await vi.advanceTimersByTimeAsync(10_000);
  expect(query.snapshot()).toEqual({ events: [], loading: false, error: undefined });
});
