/** Live queries and counts on the real provider, engine and store. */
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import { liveCount, liveQuery, parentOf, parents, profiles, reactions } from "../../../src/client/live.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { startHost } from "../calls/host.ts";
import { key, settle, useQuickFrames } from "./naive-store.ts";

beforeEach(() => void useQuickFrames());

async function open() {
  const host = await startHost();
  return { host, db: (await host.allowed("https://app.example")).db };
}

const reaches = (store, state: object) =>
  vi.waitFor(() => expect(store.get()).toMatchObject(state), { interval: 2, timeout: 10_000 });
const authors = ["ann", "bea"].map(bulkAuthor);
const [ann, bea] = authors;

const step = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      by: fc.nat(1),
      kind: fc.constantFrom(1, 1, 1, 30023),
      age: fc.integer({ min: 1, max: 9 }),
      name: fc.constantFrom("a", "b", "c"),
      lifetime: fc.option(fc.integer({ min: 1, max: 4 }), { freq: 2 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ deletion: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ eviction: fc.nat() }) },
  { weight: 1, arbitrary: fc.constant({ second: true }) },
  { weight: 1, arbitrary: fc.constant({ more: true }) },
  { weight: 2, arbitrary: fc.constant({ check: true }) },
);

test("a window is what query gives, through adds, replacements, deletions, expiry and more()", async () => {
  const holds = fc.asyncProperty(
    fc.integer({ min: 1, max: 4 }),
    fc.array(step, { minLength: 50, maxLength: 70 }),
    async (limit, steps: any[]) => {
      const { host, db } = await open();
      const now = () => Math.floor(host.clock.now() / 1000);
      const start = now();
      const lists = [
        [{ limit }],
        [
          { kinds: [1], authors: [ann.pubkey], limit },
          { kinds: [30023], limit: 1 },
        ],
        [{ search: "note", limit }],
      ];
      const stores = lists.map((filters) => liveQuery(db, filters));
      const count = liveCount(db, { kinds: [1] });
      const added: NostrEvent[] = [];
      let pages = 1;
      const longest: number[] = [];
      const stops = [...stores, count].map((store) =>
        store.subscribe(() => longest.push(stores[0].get().events.length - limit * pages)),
      );
      for (const [i, step] of [...steps, { check: true }].entries()) {
        const target = added[(step.deletion ?? step.eviction) % added.length];
        if (step.kind) {
          const tags = [["d", step.name], ...(step.lifetime ? [["expiration", `${now() + step.lifetime}`]] : [])];
          added.push(
            authors[step.by].sign({ kind: step.kind, created_at: start - step.age, tags, content: `note ${i}` }),
          );
          await db.add(added.at(-1)!);
        } else if (target && "eviction" in step) await db.remove({ ids: [target.id] });
        else if (target) {
          const by = authors.find(({ pubkey }) => pubkey === target.pubkey)!;
          await db.add(by.sign({ kind: 5, created_at: start - 100, tags: [["e", target.id]] }));
        } else if (step.second) host.clock.advance(1000);
        else if (step.more) {
          pages++;
          for (const store of stores) void store.more();
        } else if (step.check) {
          for (const [n, filters] of lists.entries()) {
            const events = await db.query(filters.map((filter) => ({ ...filter, limit: filter.limit * pages })));
            await reaches(stores[n], { events, loading: false, complete: true, error: undefined });
          }
          await reaches(stores[0], { hasMore: (await db.count({})) > limit * pages });
          await reaches(count, { count: await db.count({ kinds: [1] }), loading: false });
        }
      }
      expect(Math.max(...longest)).toBeLessThanOrEqual(0);
      for (const stop of stops) stop();
    },
  );
  await fc.assert(holds, { seed: 26, numRuns: 6 * Number(process.env.LARDER_SEEDS ?? 1), endOnFailure: true });
});

test("a note that is deleted while its page is read leaves the feed, also if the page's notes name each other", async () => {
  const { db } = await open();
  const [parent, doomed, ...newer] = [10, 11, 13, 14, 15, 16].map((created_at) => ann.sign({ created_at }));
  const reply = ann.sign({ created_at: 12, tags: [["e", parent.id]] });
  await db.addMany([parent, doomed, reply, ...newer]);
  const deletion = ann.sign({ kind: 5, tags: [["e", doomed.id]] });
  const query = (filters) => db.query(filters).finally(() => db.add(deletion));
  const feed = liveQuery({ ...db, query }, { kinds: [1], limit: 3 });
  feed.subscribe(() => {});
  await reaches(feed, { loading: false });
  await feed.more();
  await reaches(feed, { events: [...newer.toReversed(), reply, parent] });
});

test("a store calls a subscriber at once, keeps its snapshot until a change, and works only while subscribed to", async () => {
  const { db } = await open();
  const [older, newer, late] = [1, 2, 3].map((created_at) => ann.sign({ created_at }));
  await db.add(older);
  const changes = vi.spyOn(db, "changes");
  const feed = liveQuery(db, { kinds: [1] });
  await settle();
  expect(changes).not.toHaveBeenCalled();

  const seen: unknown[] = [];
  const stop = feed.subscribe((state) => seen.push(state));
  expect(seen).toMatchObject([{ events: [], loading: true, complete: false }]);
  await reaches(feed, { events: [older] });
  const first = feed.get();
  await db.add(ann.sign({ kind: 7 }));
  await settle();
  expect([feed.get() === first, Object.isFrozen(first), seen.length]).toEqual([true, true, 2]);
  await db.add(newer);
  await reaches(feed, { events: [newer, older] });
  expect([feed.get().events[1] === first.events[0], first.events]).toEqual([true, [older]]);

  stop();
  const last = feed.get();
  await db.add(late);
  await settle();
  expect(feed.get()).toBe(last);
  feed.subscribe(() => {});
  await reaches(feed, { events: [late, newer, older] });
});

test("a burst of events between two frames causes one update", async () => {
  const { db } = await open();
  const feed = liveQuery(db, { kinds: [1], limit: 5 });
  const listener = vi.fn();
  feed.subscribe(listener);
  await reaches(feed, { loading: false });
  const frames: (() => void)[] = [];
  vi.stubGlobal("requestAnimationFrame", (callback) => frames.push(callback));
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  listener.mockClear();
  for (let i = 0; i < 20; i++) await db.add(ann.sign({ created_at: i }));
  await settle();
  expect([frames.length, listener.mock.calls.length]).toEqual([1, 0]);
  frames[0]();
  await settle();
  expect(listener.mock.calls).toMatchObject([[{ events: await db.query({ kinds: [1], limit: 5 }) }]]);
});

test("related events follow the window, and each other's changes", async () => {
  const { db } = await open();
  const parent = bea.sign({ created_at: 1 });
  const reply = ann.sign({ created_at: 2, tags: [["e", parent.id, "", "root"]] });
  const like = bea.sign({ kind: 7, created_at: 3, tags: [["e", reply.id]] });
  const [name, rename] = [4, 5].map((created_at) => ann.sign({ kind: 0, created_at }));
  await db.addMany([parent, reply, name, bea.sign({ kind: 0 })]);
  const feed = liveQuery(
    db,
    { kinds: [1], authors: [ann.pubkey], limit: 1 },
    { include: [profiles, parents, reactions] },
  );
  feed.subscribe(() => {});
  await reaches(feed, { events: [reply], related: [name, parent] });
  await db.addMany([like, rename]);
  await reaches(feed, { related: [rename, like, parent] });
  await db.add(ann.sign({ created_at: 6 }));
  await reaches(feed, { related: [rename] });
});

test("a mistake is reported by its own store alone", async () => {
  const { db } = await open();
  await db.add(ann.sign());
  const fault = new Error("thrown by the app");
  const [good, bad, nothing, badInclude, throwing, count] = [
    liveQuery(db, { authors: [ann.pubkey], since: undefined }),
    liveQuery(db, { authors: [ann.pubkey], kinds: "1" as never }),
    liveQuery(db, []),
    liveQuery(db, { kinds: [1] }, { include: [() => ({ ids: 5 as never })] }),
    liveQuery(
      db,
      { kinds: [1] },
      {
        include: [
          () => {
            throw fault;
          },
        ],
      },
    ),
    liveCount(db, { kinds: "1" as never }),
  ].map((store) => (store.subscribe(() => {}), store));
  await reaches(good, { events: [ann.sign()], error: undefined });
  await reaches(nothing, { events: [], loading: false });
  await reaches(throwing, { events: [ann.sign()], error: fault });
  for (const store of [bad, badInclude, count])
    await reaches(store, { loading: false, error: { name: "InvalidFilter" } });
  expect(() => liveQuery(db, {}, { includes: [] } as never)).toThrow(/"includes"/);
});

test("a count that is too large to follow event by event still falls when an old event goes", async () => {
  const { db } = await open();
  const notes = Array.from({ length: 150 }, (_, created_at) => ann.sign({ created_at }));
  await db.addMany(notes);
  const count = liveCount(db, { kinds: [1], limit: 5 });
  const stop = count.subscribe(() => {});
  await reaches(count, { count: 150 });
  await db.remove({ ids: [notes[0].id] });
  await reaches(count, { count: 149 });
  stop();
});

test("a provider with only NIP-DB's calls gives windows, pages, new versions, deletions and counts", async () => {
  const { db: larder } = await open();
  const { add, query, count, subscribe, replaceable, supports } = larder;
  const db = { add, query, count, subscribe, replaceable, supports };
  const notes = [1, 2, 3, 4, 5].map((created_at) => ann.sign({ created_at }));
  const [name, rename] = [1, 2].map((created_at) => ann.sign({ kind: 0, created_at }));
  await larder.addMany([...notes.slice(0, 4), name]);
  const feed = liveQuery(db, { kinds: [1], limit: 2 }, { include: [profiles], network: {} });
  const total = liveCount(db, { kinds: [1] });
  for (const store of [feed, total]) store.subscribe(() => {});
  await reaches(feed, { events: [notes[3], notes[2]], related: [name], hasMore: true, complete: false });
  await larder.addMany([notes[4], rename]);
  await feed.more();
  await reaches(feed, { events: notes.slice(1).reverse(), related: [rename], error: undefined });
  await reaches(total, { count: 5 });
  await db.add(ann.sign({ kind: 5, created_at: Math.floor(Date.now() / 1000), tags: [["e", notes[4].id]] }));
  await reaches(feed, { events: notes.slice(0, 4).reverse() });
  await reaches(total, { count: 4 });
});

test.each<[string, number, string[][], number | undefined]>([
  ["no reference", 1, [["p", key(1)]], undefined],
  [
    "a marked reply",
    1,
    [
      ["e", key(2), "", "reply"],
      ["e", key(1), "", "root"],
    ],
    2,
  ],
  [
    "a reply to the root",
    1,
    [
      ["e", key(1), "", "root"],
      ["e", key(3), "", "mention"],
    ],
    1,
  ],
  [
    "positional tags",
    1,
    [
      ["e", key(1)],
      ["e", key(2)],
    ],
    2,
  ],
  ["a mention alone", 1, [["e", key(3), "", "mention"]], undefined],
  ["a malformed id", 1, [["e", "note1abc", "", "reply"], ["e"]], undefined],
  [
    "a reaction with copied tags",
    7,
    [
      ["e", key(1), "", "root"],
      ["e", key(2)],
    ],
    2,
  ],
])("the parent of an event with %s", (_, kind, tags, parent) => {
  expect(parentOf(ann.sign({ kind, tags }))).toBe(parent && key(parent));
});
