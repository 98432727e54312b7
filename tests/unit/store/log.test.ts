/** Small writes go to the log, and reads see one moment. model.test.ts covers crashes at every write. */
import { expect, test } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import { eventOf, pack } from "../../../src/engine/protocol/packed.ts";
import { createCache, slotOf } from "../../../src/engine/store/cache.ts";
import { openCatalog } from "../../../src/engine/store/index/catalog.ts";
import { eventsOf } from "../../../src/engine/store/read/events.ts";
import * as queries from "../../../src/engine/store/read/queries.ts";
import { prepare, selectHits } from "../../../src/engine/store/read/select.ts";
import { admit } from "../../../src/engine/store/write/admit.ts";
import { commit } from "../../../src/engine/store/write/commit.ts";
import { NOW } from "./histories.ts";
import { setUp } from "./setup.ts";

const a = bulkAuthor("a");
const RELAY = "wss://relay.example";
const notes = Array.from({ length: 70 }, (_, i) => a.sign({ created_at: 100 - i, content: `plum ${i}` }));

test("a small add writes one record, which a restart replays without writing", async () => {
  const rig = setUp();
  await rig.store.open();
  await rig.addFrom({ relays: [RELAY] }, notes[0]);
  const counts = async () =>
    Promise.all(["log", "packs", "segments", "sources"].map(async (name) => (await rig.records(name)).length));
  expect(await counts()).toEqual([1, 0, 0, 0]);
  rig.restart();
  rig.disk.fault = () => "full";
  expect(await rig.query({ search: "plum", seenOn: [RELAY] })).toEqual([notes[0]]);
  rig.disk.fault = () => undefined;
  await rig.pass(2000);
  expect(await counts()).toEqual([0, 1, 1, 1]);
  rig.restart();
  expect(await rig.store.sources([notes[0].id])).toEqual([{ relays: [RELAY], seenAt: NOW }]);
});

test("the log stays short under a steady stream of adds, and survives a rebuild of the index", async () => {
  const rig = setUp();
  for (const note of notes) await rig.add(note);
  expect(await rig.records("log")).toHaveLength(5);
  await rig.store.dashboard.rebuildIndex();
  await rig.add(a.sign({ created_at: 0 }));
  expect((await rig.store.arrivals([{}] as never, 0, 70)).events.map(eventOf)).toEqual(notes);
});

test("a checkpoint that meets a full disk loses nothing", async () => {
  const rig = setUp();
  await rig.add(notes[0]);
  rig.disk.fault = () => "full";
  await expect(rig.add(a.sign({ kind: 5, tags: [["e", notes[0].id]] }))).rejects.toThrow();
  rig.disk.fault = () => undefined;
  expect([await rig.query({}), await rig.add(notes[1])]).toEqual([[notes[0]], [""]]);
  rig.restart();
  expect(await rig.query({})).toEqual(notes.slice(0, 2));
});

test.each([0, 2000])(
  "a read keeps its moment while later commits change the store (%i ms after the adds)",
  async (ms) => {
    const rig = setUp();
    const [older, newer] = [1, 2].map((created_at) => a.sign({ kind: 0, created_at }));
    await rig.addFrom({ site: "app", unpublished: true }, notes[1]);
    await rig.add(notes[0], older);
    await rig.pass(ms);
    const catalog = await openCatalog(rig.device, false);
    const stranger = { site: "stranger", seesPersonal: false };
    const query = await prepare(catalog, [{}], stranger);
    const request = a.sign({ kind: 5, created_at: 200, tags: [["e", notes[0].id]] });
    for (const event of [newer, request, notes[1]]) {
      const checked = () => ({ ...pack(event)!, fingerprint: 0, words: new Map() });
      const arrival = { event, size: 400, checked, provenance: {} };
      await commit((await admit(catalog, [arrival], new Set())).change, Infinity);
    }
    expect((await eventsOf(query.snapshot, await selectHits(query, 10))).map(eventOf)).toEqual([notes[0], older]);
    expect((await queries.query(catalog, [{}], stranger)).map(eventOf)).toEqual([request, notes[1], newer]);
  },
);

test("the cache drops what was used least recently, and stays within its size", () => {
  const cache = createCache(35_000);
  const slots = [0, 1, 2, 3].map(() => slotOf({ bytes: new Uint8Array(10_000) }));
  slots.slice(0, 3).forEach(cache.admit);
  cache.peek(slots[0]);
  cache.admit(slots[3]);
  expect([slots.map(({ value }) => value !== undefined), cache.share()]).toEqual([[true, false, true, true], 0.9]);
});

test("queries are right with a cache that is too small for any of their blocks", async () => {
  const rig = setUp();
  const events = Array.from({ length: 2500 }, (_, i) => a.sign({ created_at: 5000 - i, tags: [["t", `${i % 3}`]] }));
  await rig.add(...events);
  await rig.store.dashboard.rebuildIndex();
  const catalog = { ...(await openCatalog(rig.device, false)), cache: createCache(1) };
  const ask = async (filter) => (await queries.query(catalog, [filter])).map(eventOf);
  expect(await ask({ "#t": ["1"], authors: [a.pubkey] })).toEqual(events.filter((_, i) => i % 3 === 1));
  expect(await ask({ until: 3000, limit: 5 })).toEqual(events.slice(2000, 2005));
  expect([await queries.count(catalog, [{}]), catalog.cache.share()]).toEqual([2500, 0]);
});
