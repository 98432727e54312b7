/** The provider's cached reads, listings and watches, which are the same in every kind of namespace. */
import { expect, test } from "vitest";
import type { NostrDB, SyncApi } from "../../../src/shared/api.ts";
import { createNamespaceWorld, named, SECRET } from "./world.ts";

const KINDS: [string, (db: NostrDB) => SyncApi][] = [
  ["an ordinary", (db) => db],
  ["a private", (db) => db.namespace("app", { private: true })],
  ["a shared", (db) => db.namespace("app", { secret: SECRET })],
];

test.each(KINDS)("in %s namespace, cached reads answer at once while the relay is silent", async (_, open) => {
  const { device, relay, run, time } = await createNamespaceWorld();
  const app = open((await device()).page());
  await run(Promise.all([app.publish("a", { x: 1, y: undefined }), app.map("m").set("k", 1), app.fetch("absent")]));
  relay.faults.swallow = true;
  const cached = { cached: true };
  const map = app.map("m");
  const writes = Promise.all([app.publish("b", 2), map.set("l", 2)]);
  const start = time.now();
  const values = await run(Promise.all(["a", "b", "absent", "unknown"].map((name) => app.fetch(name, cached))));
  expect(values.map((value) => value && value.payload)).toStrictEqual([{ x: 1 }, 2, null, undefined]);
  const reads = [map.keys(cached), map.values(cached), map.get("k", cached), map.has("z", cached), app.maps(cached)];
  expect(await run(Promise.all(reads))).toEqual([["k", "l"], [1, 2], 1, false, ["m"]]);
  expect(time.now() - start).toBeLessThan(100);
  await run(writes);
  expect(await run(app.categories(cached))).toEqual(["a", "b"]);
  expect(await run(app.getStatus())).toMatchObject({ pending: 2, pendingCategories: ["b"], pendingMaps: ["m"] });
});

test.each(KINDS)("in %s namespace, a second watch starts with the current value", async (_, open) => {
  const { device, run, pass, collect } = await createNamespaceWorld();
  const node = await device();
  const [app, otherTab] = [open(node.page()), open(node.page())];
  const payloads = (...watches: { items: { payload: unknown }[] }[]) =>
    watches.map(({ items }) => items.map(({ payload }) => payload));
  await run(Promise.all([app.publish("mine", 1), otherTab.publish("theirs", 2)]));
  const watches = [];
  for (const own of [false, false, true]) {
    watches.push(collect(app.watch(["mine", "theirs", "later"], { own })));
    await pass(1000);
  }
  expect(payloads(...watches)).toEqual([[2], [1, 2], [1, 2]]);
  await run(app.publish("later", 3));
  await run(app.fetch("theirs"));
  const afterFetch = collect(app.watch(["theirs"]));
  await pass(1000);
  expect(payloads(...watches, afterFetch)).toEqual([[2], [1, 2], [1, 2, 3], []]);
  expect(await run(app.poll(["mine", "theirs"]))).toEqual([]);
});

test("new calls reject an unknown option by name, and released calls ignore it", async () => {
  const { device, run } = await createNamespaceWorld();
  const db: any = (await device()).page();
  await run(Promise.all([db.publish("a", 1), db.map("m").set("k", 1)]));
  for (const call of [db.categories, db.maps])
    await expect(call({ cahced: true })).rejects.toThrow(`no option "cahced"`);
  expect(() => db.join("larder:invite.1.", { relay: 1 })).toThrow(`no option "relay"`);
  await expect(db.fetch("a", { cached: "yes" })).rejects.toMatchObject(named("InvalidArgument"));
  expect((await run<any>(db.fetch("a", { colour: "plum" }))).payload).toBe(1);
  expect(await run(Promise.all(["b", "a"].map(db.fetch)))).toMatchObject([null, { payload: 1 }]);
  expect(await run(Promise.all(["z", "k"].map(db.map("m", { colour: "plum" }).get)))).toEqual([undefined, 1]);
  await expect(db.publish("a", [undefined])).rejects.toMatchObject(named("InvalidPayload"));
});
