/** Many live queries on shared streams, against a naive store. */
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { liveQuery, profiles, reactions } from "../../../src/client/live.ts";
import { key, naiveStore, settle, turn, useQuickFrames } from "./naive-store.ts";

beforeEach(() => void useQuickFrames());

function mount(store, filters, options?) {
  const query = liveQuery(store, filters, options);
  return { filters, query, pages: 1, unmount: query.subscribe(() => {}) };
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
  { weight: 2, arbitrary: fc.record({ more: fc.nat() }) },
  { weight: 4, arbitrary: fc.constant({ turn: true }) },
  { weight: 2, arbitrary: fc.constant({ check: true }) },
);

test("every mounted query shows what the store would give, whatever mounts, comes and goes", async () => {
  const history = fc.array(step, { minLength: 40, maxLength: 80 });
  const holds = fc.asyncProperty(history, async (steps: any[]) => {
    const store = naiveStore();
    const mounted: ReturnType<typeof mount>[] = [];
    for (const [i, step] of [...steps, { check: true }].entries()) {
      if (step.mount) mounted.push(mount(store, step.mount, { include: [profiles] }));
      else if (step.add) store.add({ ...step.add, id: key((i * 37) % 101) });
      else if ("remove" in step) store.removeAt(step.remove);
      else if ("unmount" in step) mounted.splice(step.unmount % (mounted.length || 1), 1)[0]?.unmount();
      else if (step.turn) await turn();
      else if ("more" in step) {
        const chosen = mounted[step.more % mounted.length];
        if (!chosen) continue;
        chosen.pages++;
        void chosen.query.more();
      } else {
        await settle();
        for (const { filters, query, pages } of mounted) {
          const events = store.select(
            filters.map((filter) => ({ ...filter, limit: filter.limit && filter.limit * pages })),
          );
          expect(query.get()).toMatchObject({ events, related: store.select(profiles(events)), loading: false });
        }
      }
    }
    for (const { unmount } of mounted) unmount();
    await turn();
    expect(store.streams.size).toBe(0);
  });
  await fc.assert(holds, { seed: 14, numRuns: 100 * Number(process.env.LARDER_SEEDS ?? 1) });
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
  vi.unstubAllGlobals();
  vi.useFakeTimers();
  const store = naiveStore();
  store.refusal = Object.assign(new Error(), { name: "LimitExceeded" });
  const { query } = mount(store, [{ kinds: [1] }]);
  await vi.advanceTimersByTimeAsync(10_000);
  expect([query.get().error, store.opened]).toEqual([store.refusal, 4]);
  store.refusal = undefined;
  await vi.advanceTimersByTimeAsync(10_000);
  expect(query.get()).toMatchObject({ events: [], loading: false, error: undefined });
});

test("each page reads about a page from the store, however far the reader has scrolled", async () => {
  const store = naiveStore();
  for (let i = 0; i < 2100; i++) store.add({ id: key(i), kind: 1, pubkey: key(1), created_at: i, tags: [] });
  const { query } = mount(store, [{ kinds: [1], authors: [key(1)], limit: 50 }]);
  const reads: number[] = [];
  for (let page = 1; page < 40; page++) {
    await settle(10);
    store.read = 0;
    await query.more();
    reads.push(store.read);
  }
  expect(query.get().events).toHaveLength(2000);
  // Now and then the streams of eight pages are merged, which reads those pages again.
  expect(Math.max(...reads)).toBeLessThan(500);
  expect(reads.toSorted((a, b) => a - b)[19]).toBeLessThan(170);
  expect(store.streams.size).toBeLessThan(10);
});

test("related events leave with their note, and an empty answer about a new note asks for no second frame", async () => {
  const store = naiveStore();
  const note = (n: number) => ({ id: key(n), kind: 1, pubkey: key(1), created_at: n, tags: [] });
  const like = { ...note(9), kind: 7, tags: [["e", key(1)]] };
  for (const event of [note(1), like]) store.add(event);
  const query = liveQuery(store, { kinds: [1], limit: 1 }, { include: [reactions] });
  const stop = query.subscribe(() => {});
  await settle();
  expect(query.get().related).toEqual([like]);
  store.add(note(2));
  await settle();
  expect(query.get()).toMatchObject({ events: [note(2)], related: [] });

  const frames = vi.fn(setImmediate);
  vi.stubGlobal("requestAnimationFrame", frames);
  store.add(note(3));
  await settle();
  expect([query.get().events, frames.mock.calls.length]).toEqual([[note(3)], 1]);
  stop();
  await settle();
  expect(store.streams.size).toBe(0);
});

test("an event that two rows relate to stays until both have left, and a page keeps the earlier objects", async () => {
  const store = naiveStore();
  const note = (n: number) => ({ id: key(n), kind: 1, pubkey: key(1), created_at: n, tags: [] });
  const like = (n: number, ...liked: number[]) => ({ ...note(n), kind: 7, tags: liked.map((one) => ["e", key(one)]) });
  const [shared, newer, older] = [like(11, 2, 3), like(12, 1), like(10, 1)];
  for (const event of [note(1), note(2), note(3), shared, newer, older]) store.add(event);
  const { query } = mount(store, [{ kinds: [1], limit: 2 }], { include: [reactions] });
  await settle();
  const before = query.get().related;
  await query.more();
  await settle();
  expect([before, query.get().related]).toEqual([[shared], [newer, shared, older]]);
  expect(query.get().related[1]).toBe(before[0]);
  for (const left of [
    [newer, shared, older],
    [newer, older],
  ]) {
    store.removeAt(3);
    await settle();
    expect(query.get().related).toEqual(left);
  }
});

test("the failure of a page's read does not count once the window has been read anew", async () => {
  const store = naiveStore();
  for (let i = 0; i < 9; i++) store.add({ id: key(i), kind: 1, pubkey: key(1), created_at: i, tags: [] });
  const feed = { authors: [key(1)], limit: 2 };
  const { query } = mount(store, [feed]);
  await settle();
  const [failing, working] = [0, 1].map(() => {
    let release!: () => void;
    return { held: new Promise<void>((done) => (release = done)), release };
  });
  vi.spyOn(store, "query")
    .mockImplementationOnce(() => failing.held.then(() => Promise.reject(new Error("The disk has failed."))))
    .mockImplementationOnce((filters) => working.held.then(() => store.select(filters)));
  void query.more();
  // A second store takes the stream over, which gives the first its stored result again.
  mount(store, [feed]);
  for (const { release } of [failing, working]) await settle().then(release);
  await settle();
  expect(query.get()).toMatchObject({ events: store.select([{ limit: 4 }]), loading: false, error: undefined });
});

test("a window pages through more events of one second than a page holds", async () => {
  const store = naiveStore();
  for (let i = 0; i < 100; i++) store.add({ id: key(i), kind: 1, pubkey: key(1), created_at: 5, tags: [] });
  const { query } = mount(store, [{ limit: 10 }]);
  for (let page = 1; page < 9; page++) await query.more();
  expect(query.get()).toMatchObject({ events: store.select([{ limit: 90 }]), hasMore: true });
  await query.more();
  expect(query.get()).toMatchObject({ events: store.select([{}]), hasMore: false });
});
