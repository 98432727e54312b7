/** `release-1.0.0.json` is an event database as that release wrote it. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { NOW } from "./histories.ts";
import { Model } from "./model.ts";
import { BATCHES, coin, deleted, groupPost, message } from "./release-1.0.0.ts";
import { setUp } from "./setup.ts";

const stranger = { site: "https://stranger.example", seesPersonal: false };
const decode = (_, value) =>
  value?.$array ? new globalThis[value.$array](Uint8Array.from(Buffer.from(value.base64, "base64")).buffer) : value;

async function fromRelease() {
  const rig = setUp();
  const stores = JSON.parse(readFileSync("tests/unit/store/release-1.0.0.json", "utf8"), decode);
  const db = await rig.device.openDatabase<any>("larder-events", 1, (created) => {
    for (const [name, records] of Object.entries<any>(stores)) {
      const store = created.createObjectStore(name);
      for (const [key, value] of records) void store.put(value, key);
    }
  });
  db.close();
  const model = new Model(() => NOW);
  for (const event of BATCHES.flat()) model.add(event);
  const outdated = async () => (await rig.records("segments")).filter(({ version = 2 }) => version < 3).length;
  return { rig, model, outdated };
}

test("the first calls are answered before anything is migrated, and keep personal events from a new site", async () => {
  const { rig, model, outdated } = await fromRelease();
  let writes = 0;
  rig.disk.fault = () => void writes++;
  expect(await rig.query({})).toEqual(model.events);
  for (const filter of [{}, { kinds: [1], limit: 3 }, { ids: [message.id, groupPost.id, coin.id] }]) {
    expect(await rig.query(filter, stranger)).toEqual(model.query([filter], stranger));
    expect(await rig.count(filter, stranger)).toBe(model.count([filter], stranger));
  }
  expect([writes, await outdated()]).toEqual([0, 4]);
});

test("a search in a small store finds at once what only the new index lists", async () => {
  const { rig, outdated } = await fromRelease();
  expect(await rig.query({ search: "₿" })).toEqual([coin]);
  expect(await rig.store.lookup("plum jam", 5)).toEqual([{ pubkey: coin.pubkey }]);
  expect(await outdated()).toBe(0);
});

test("old deletions hold and are counted, and old events take sources and holders", async () => {
  const { rig } = await fromRelease();
  expect((await rig.store.dashboard.usage()).tombstoneBytes).toBeGreaterThan(100);
  const relays = ["wss://a.example", "wss://a.example", "wss://a.example"];
  expect(await rig.addFrom({ ...stranger, relays }, deleted, coin, message)).toEqual(["deleted", "duplicate", ""]);
  await rig.pass(0);
  rig.restart();
  expect(await rig.query({ seenOn: ["wss://a.example"] }, stranger)).toEqual([message, coin]);
});

test.each(["crash", "crashAfter", "full"] as const)(
  "a migration that meets a %s at any write loses nothing, and ends later",
  async (fault) => {
    for (let at = 0; at < 4; at++) {
      const { rig, model, outdated } = await fromRelease();
      let writes = 0;
      const stopped = new Promise<void>((resolve) => (rig.disk.onCrash = resolve));
      rig.disk.fault = () => (writes++ === at ? fault : undefined);
      await Promise.race([rig.store.dashboard.configure({}), stopped]);
      rig.disk.fault = () => undefined;
      rig.restart();
      expect(await rig.query({}, stranger)).toEqual(model.query([{}], stranger));
      expect(await outdated()).toBe(4 - at - Number(fault === "crashAfter"));
      await rig.pass(0);
      expect([await outdated(), await rig.query({}), await rig.query({ search: "₿" })]).toEqual([
        0,
        model.events,
        [coin],
      ]);
    }
  },
);

test("events that are removed while their segment is being migrated stay removed", async () => {
  const { rig, model } = await fromRelease();
  const requests = model
    .query([{ authors: [author("b").pubkey] }])
    .map(({ id }) => author("b").sign({ kind: 5, tags: [["e", id]] }));
  for (const request of requests) model.add(request);
  rig.hurry();
  const migrating = rig.store.dashboard.configure({});
  for (const request of requests) await rig.add(request);
  await migrating;
  rig.restart();
  expect(await rig.query({})).toEqual(model.events);
});
