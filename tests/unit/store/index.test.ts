import { expect, onTestFinished, test, vi } from "vitest";
import { parseFilter, parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { nextMerge, outputsOf, type Mergeable } from "../../../src/engine/store/index/compaction-policy.ts";
import { indexOfHash } from "../../../src/engine/store/index/postings.ts";
import { INDEX_VERSION } from "../../../src/engine/store/schema.ts";
import { author, bulkAuthor } from "../../../rig/events.ts";
import { seeded } from "../../../rig/random.ts";
import { matches } from "./model.ts";
import { setUp } from "./setup.ts";

const a = author("a");
const notes = Array.from({ length: 30 }, (_, i) =>
  a.sign({ created_at: 1000 - Math.floor(i / 10), tags: [["t", "x"]], content: `note ${i}` }),
);
const ordered = notes.toSorted((x, y) => y.created_at - x.created_at || x.id.localeCompare(y.id));

test("copies of an event cost one signature check, whether stored or in flight", async () => {
  const rig = setUp();
  await Promise.all([rig.add(notes[0], notes[0]), rig.add(notes[0])]);
  rig.restart();
  expect(await rig.add(notes[0])).toEqual(["duplicate"]);
  expect(rig.disk.checks).toBe(1);
});

test.each(["segments", "columns", "authors", "names", "tags", "words", "head"])(
  "the index is rebuilt when its %s are lost",
  async (name) => {
    const rig = setUp();
    // Enough for a segment whose pieces have records of their own.
    await rig.add(...notes, a.sign({ kind: 7, tags: Array.from({ length: 2000 }, (_, i) => ["t", `${i}`]) }));
    await rig.pass(0);
    await rig.tamper(name, (store) => store.clear());
    rig.restart();
    expect(
      await rig.query({ ids: notes.map(({ id }) => id), authors: [a.pubkey], "#t": ["x"], search: "note" }),
    ).toEqual(ordered);
    expect(await rig.add(notes[0], a.sign())).toEqual(["duplicate", ""]);
    expect(await rig.count({})).toBe(32);
  },
);

test("a large index is stored and read where the browser refuses a Blob", async () => {
  const { put } = IDBObjectStore.prototype;
  const spy = vi.spyOn(IDBObjectStore.prototype, "put").mockImplementation(function (this: any, value, key) {
    // As WebKit does, by failing the transaction later.
    if (value.blob) queueMicrotask(() => this.transaction._abort("UnknownError"));
    return put.call(this, value, key);
  });
  onTestFinished(() => spy.mockRestore());
  const rig = setUp();
  const list = a.sign({ kind: 3, tags: Array.from({ length: 9000 }, (_, i) => ["t", `${i}`]) });
  expect(await rig.add(list)).toEqual([""]);
  rig.restart();
  expect(await rig.query({ "#t": ["8999"] })).toEqual([list]);
  expect(await rig.dump()).not.toContain(`"blob"`);
});

test("a hash is found in a list of any length, however unevenly its keys lie", () => {
  const { next } = seeded(3);
  for (const length of [0, 1, 2, 16, 17, 1000]) {
    for (const skew of [0.1, 1, 2]) {
      const keys = Float64Array.from({ length }, () => 2 * Math.floor(next() ** skew * (2 ** 52 - 1))).sort();
      expect(Array.from(keys, (key) => indexOfHash(keys, key))).toEqual([...keys.keys()]);
      for (const absent of [1, 2 ** 53 - 1, ...keys.map((key) => key + 1)]) expect(indexOfHash(keys, absent)).toBe(-1);
    }
  }
});

test("the dashboard's calls refuse a name that they do not have", async () => {
  const dashboard: any = setUp().store.dashboard;
  for (const name of ["nothing", "constructor"])
    await expect(dashboard[name]()).rejects.toMatchObject({ name: "InvalidArgument" });
});

test("a search for a hashtag is paged by position", async () => {
  const rig = setUp();
  await rig.add(...notes, a.sign({ content: "x" }));
  const filter = { search: "hashtag:X", limit: 7 };
  const paged = await rig.store.dashboard.query([filter]);
  while (paged.length < 30) paged.push(...(await rig.store.dashboard.queryAfter(filter, paged.at(-1)!)));
  expect(paged).toEqual(ordered);
});

test("a database of a newer version is refused, and left as it is", async () => {
  const rig = setUp();
  const newer = await rig.device.openDatabase<any>("larder-events", 1000, (db) => db.createObjectStore("future"));
  await expect(rig.add(notes[0])).rejects.toMatchObject({ name: "NewerVersion" });
  await expect(rig.query({})).rejects.toThrow(/Update Larder/);
  expect([newer.version, [...newer.objectStoreNames]]).toEqual([1000, ["future"]]);
});

test("a reader always finds one version of a profile while it is being replaced", async () => {
  const rig = setUp();
  await rig.add(a.sign({ kind: 0, created_at: 0 }));
  rig.hurry();
  rig.restart();
  let writing = true;
  const sizes = new Set<number>();
  async function read() {
    while (writing) {
      sizes.add((await rig.query({ kinds: [0] })).length).add(await rig.count({ kinds: [0] }));
      await rig.device.yieldTask();
    }
  }
  const readers = [read(), read()];
  for (let i = 1; i < 60; i++) await rig.add(a.sign({ kind: 0, created_at: i }), a.sign({ created_at: 100 + i }));
  writing = false;
  await Promise.all(readers);
  expect([...sizes]).toEqual([1]);
});

test("paging by position and by arrival gives every event once, through ties", async () => {
  const rig = setUp();
  for (let i = 0; i < 30; i += 3) await rig.add(...notes.slice(i, i + 3));
  const paged = await rig.query({ limit: 4 });
  while (paged.length < 30) paged.push(...(await rig.store.dashboard.queryAfter({ limit: 4 }, paged.at(-1)!)));
  expect(paged).toEqual(ordered);

  const arrived: Uint8Array[] = [];
  for (let page = { through: 0, more: true, events: [] as Uint8Array[] }; page.more; arrived.push(...page.events)) {
    expect(await rig.store.countAfter(page.through)).toBe(30 - arrived.length);
    page = await rig.store.arrivals(parseFilters({}), page.through, 7);
  }
  expect(arrived.map(eventOf)).toEqual(notes);
  expect(await rig.store.positions(parseFilter({ limit: 1 }))).toEqual(
    notes.map(({ id, created_at }) => ({ id, created_at })),
  );
});

test("a segment of thousands of rows gives the right answers after a restart, at any depth", async () => {
  const { int, pick } = seeded(2);
  const authors = ["a", "a", "a", "b", "b", "c"].map((name) => bulkAuthor(name));
  const events = Array.from({ length: 9500 }, (_, i) =>
    (i % 400 === 0 ? author("rare") : pick(authors)).sign({
      kind: pick([1, 1, 7]),
      created_at: int(5000),
      tags: [
        ["t", `${int(30)}`],
        ["r", `${i}`],
      ],
      content: `note ${i}`,
    }),
  );
  const rig = setUp();
  await rig.add(...events);
  await rig.store.dashboard.rebuildIndex();
  await rig.pass(0);
  rig.restart();
  const sorted = events.toSorted((x, y) => y.created_at - x.created_at || x.id.localeCompare(y.id));
  for (let i = 0; i < 40; i++) {
    const filter = {
      authors: [pick([...authors, author("rare"), author("rare")]).pubkey],
      ...pick([{}, { kinds: [7] }, { "#t": [`${int(30)}`, `${int(30)}`] }]),
      ...pick([{}, { until: int(5000) }, { since: int(5000) }]),
      limit: pick([1, 20, 600, 5000]),
    };
    const wanted = sorted.filter((event) => matches(filter, event)).slice(0, filter.limit);
    expect(await rig.ids(filter), JSON.stringify(filter)).toEqual(wanted.map(({ id }) => id));
  }
  expect(await rig.dump()).toContain(`"blob"`);
}, 60_000);

test("a million events in commits of any size end up in a few dozen segments", () => {
  const { int, chance } = seeded(1);
  const segmentOf = (live: number, kinds: number[]) =>
    ({ live, rows: live, kinds, rowBytes: 130, version: INDEX_VERSION }) as Mergeable;
  let segments: Mergeable[] = [];
  let [rows, rewritten, most] = [0, 0, 0];
  while (rows < 1_000_000) {
    segments.push(segmentOf(1 + int(chance(0.7) ? 3 : 1000), [0, 1]));
    rows += segments.at(-1)!.live;
    for (let sources; (sources = nextMerge(segments, false));) {
      const outputOf = outputsOf(sources);
      const outputs: { live: number; kinds: Set<number> }[] = [];
      for (const { live, kinds } of sources) {
        for (let row = 0; row < live; row++) {
          const kind = kinds[row % 20 === 0 ? 0 : kinds.length - 1];
          const output = (outputs[outputOf(kind)] ??= { live: 0, kinds: new Set() });
          output.live++;
          output.kinds.add(kind);
        }
        rewritten += live;
      }
      segments = segments.filter((segment) => !sources.includes(segment));
      outputs.forEach(({ live, kinds }) =>
        segments.push(
          segmentOf(
            live,
            [...kinds].sort((x, y) => x - y),
          ),
        ),
      );
    }
    most = Math.max(most, segments.length);
  }
  expect(most).toBeLessThan(70);
  expect(rewritten / rows).toBeLessThan(7);
});
