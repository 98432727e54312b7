import { scryptSync } from "node:crypto";
import { getPublicKey } from "nostr-tools/pure";
import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { createWorld, plaintextOf } from "./world.ts";

const named = (name: string) => expect.objectContaining({ name });

test("offline edits to different keys both survive, and a deletion stays deleted", async () => {
  const { device, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  await a.map().set("doomed", 0);
  await b.map().read();
  for (const one of [a, b]) one.setOnline(false);
  await a.map().delete("doomed");
  await a.map().set("a", null);
  await b.map().set("__proto__", { b: 1 });
  for (const one of [a, b]) one.setOnline(true);
  await time.pass(60_000);
  const expected = [
    ["__proto__", { b: 1 }],
    ["a", null],
  ];
  for (const one of [a, b, await device()]) expect(Object.entries(await one.map().read())).toEqual(expected);
});

test("a later write wins from a slow clock, also over a key that is a day ahead", async () => {
  const { device, relay } = await createWorld();
  const [a, slow, fast] = [await device(), await device(), await device()];
  [slow.skewMs, fast.skewMs, relay.limits.secondsAhead] = [-120_000, 86_400_000, Infinity];
  await a.map().set("k", "first");
  await slow.map().set("k", "second");
  await fast.map().set("ahead", 1);
  expect(await a.map().fresh()).toEqual({ k: "second", ahead: 1 });
  expect(await a.map().set("ahead", 2)).toEqual({ status: "synced" });
  expect(await a.map().set("other", 2)).toEqual({ status: "synced" });
  expect(await fast.map().fresh()).toEqual({ k: "second", ahead: 2, other: 2 });
});

test("a profile restored from an old copy, and written to offline, erases nothing", async () => {
  const { device, time } = await createWorld();
  const a = await device();
  await a.map().set("early", 1);
  const copy = new Map(a.disk);
  await a.map().set("late", 2);
  await time.pass(60_000);
  a.stop("browser");
  a.disk = copy;
  a.setOnline(false);
  await a.map().set("restored", 3);
  a.setOnline(true);
  await time.pass(60_000);
  expect(await (await device()).map().read()).toEqual({ early: 1, late: 2, restored: 3 });
});

test("a map that was never seen is Offline to read and to clear, not empty", async () => {
  const a = await (await createWorld()).device();
  a.setOnline(false);
  for (const call of ["read", "clear", "fresh"] as const)
    await expect(a.map()[call]()).rejects.toEqual(named("Offline"));
});

test("clear spares a key that it could not know of, and destroy leaves nothing on the relay", async () => {
  const { device, relay, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  await a.map().set("large", "a".repeat(50_000));
  b.setOnline(false);
  await b.map().set("unseen", 1);
  await a.map().clear();
  b.setOnline(true);
  await time.pass(60_000);
  expect(await a.map().read()).toEqual({ unseen: 1 });
  await a.map().destroy();
  await time.pass(1000);
  expect(await b.map().read()).toEqual({});
  expect(relay.events({ kinds: [30078] }).map(plaintextOf)).toEqual([
    expect.stringMatching(/^{"erased":\d+,"entries":\[]}$/),
  ]);
  expect(await a.use(({ sync }) => sync.dashboard.namespaces())).toEqual([]);
  await b.map().set("again", 1);
  expect(await a.map().fresh()).toEqual({ again: 1 });
});

test("a write to a large map sends little, and many writes leave few documents and no future stamp", async () => {
  const { device, relay, time, seconds } = await createWorld();
  const a = await device();
  await a.use(({ sync }) =>
    Promise.all(
      Array.from({ length: 1000 }, (_, i) =>
        sync.mapWrite(a.caller(), { name: "map" }, `key ${i}`, `"${"v".repeat(60)}"`),
      ),
    ),
  );
  const before = relay.bytes.received;
  for (let i = 0; i < 60; i++) expect(await a.map().set(`key ${i}`, "w".repeat(60))).toEqual({ status: "synced" });
  expect((relay.bytes.received - before) / 60).toBeLessThan(10_000);
  a.stop("browser");
  await a.map().delete("key 999");
  await time.pass(1000);
  const documents = relay.events().filter(({ tags }) => tags[1][0] === "z");
  expect(documents.length).toBeLessThanOrEqual(3);
  expect(documents[0].created_at - seconds()).toBeLessThan(30);
  const entries = await (await device()).map().read();
  expect([Object.keys(entries).length, entries["key 59"][0], entries["key 60"][0]]).toEqual([999, "w", "v"]);
});

test("a watch gives later changes only, and resumes after a stopped worker with no gap or repeat", async () => {
  const { device, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  await a.map().set("before", 0);
  const first = await b.map().watch();
  await a.map().set("one", 1);
  await time.pass(1000);
  expect(first.items).toEqual([{ key: "one", value: 1, deleted: false }]);
  b.stop();
  await a.map().delete("before");
  await a.map().set("two", 2);
  await b.map().read();
  const second = await b.map().watch(first.cursor);
  await time.pass(1000);
  expect(second.items).toEqual([
    { key: "before", deleted: true },
    { key: "two", value: 2, deleted: false },
  ]);
});

test("all who know a secret share its map, with no key of their own, and never appear on the relay", async () => {
  const { device, relay, time } = await createWorld();
  relay.faults.auth = "all";
  const [a, guest] = [await device({ key: author("host") }), await device({ key: null })];
  const party = { name: "party", secret: "caf\u00e9" };
  await a.map(party).set("cake", 1);
  await guest.map({ ...party, secret: "cafe\u0301" }).set("tea", 2);
  expect(await a.map(party).fresh()).toEqual({ cake: 1, tea: 2 });
  expect(await guest.map({ ...party, secret: "cafe" }).read()).toEqual({});
  await time.pass(1000);
  const pubkey = getPublicKey(scryptSync("caf\u00e9", "larder/v1/secret/app/party", 32, { N: 65536, maxmem: 2 ** 27 }));
  expect(new Set(relay.events().map((event) => event.pubkey))).toEqual(new Set([pubkey]));
  expect(relay.frames.join()).not.toContain(author("host").pubkey);
});
