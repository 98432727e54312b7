/** The faults that users report in other sync libraries, against a loopback relay with strfry's limits. */
import { encrypt, getConversationKey } from "nostr-tools/nip44";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import type { NostrDB } from "../../src/shared/api.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

declare const nostrdb: NostrDB;
declare const updates: unknown[];

const user = author("faults");
const conversation = getConversationKey(user.secret, user.pubkey);
const seconds = () => Math.floor(Date.now() / 1000);
let relay: TestRelay, site: TestSite, laptop: Device, phone: Device, here: Page, there: Page;

/** What another program, or a device that the test does not run, wrote. */
function written(category: string, payload: unknown, created_at = seconds()) {
  const tags = [
    ["d", `${site.origin.replace("://", "_")}/${category}/v1`],
    ["device_id", "other"],
  ];
  return user.sign({ kind: 30078, created_at, tags, content: encrypt(JSON.stringify(payload), conversation) });
}

const publish = (page: Page, ...args: [string, unknown, number?]) =>
  page.evaluate((given) => nostrdb.publish(...given), args);
const valueOf = (page: Page, category: string) =>
  page.evaluate(async (name) => (await nostrdb.fetch(name))?.payload, category);
const pending = (page: Page) => page.evaluate(async () => (await nostrdb.getStatus()).pending);

beforeAll(async () => {
  [relay, site, laptop, phone] = await Promise.all([startRelay(), serveSite(), startDevice(), startDevice()]);
  for (const device of [laptop, phone]) {
    await device.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), {});
    await device.dashboard.relays.add(relay.url);
  }
  [here, there] = await Promise.all([laptop.openAllowed(site.origin), phone.openAllowed(site.origin)]);
});

beforeEach(() => void (relay.faults = {}));
afterAll(() => Promise.all([laptop, phone, relay, site].map((part) => part.close())));

test("a relay swallows a request, a new device writes one map key, and the other keys survive", async () => {
  await here.evaluate(() => Promise.all([nostrdb.map("m").set("a", 1), nostrdb.map("m").set("b", 2)]));
  relay.faults.swallow = ([type]) => type === "REQ";
  await there.evaluate(() => nostrdb.map("m").set("c", 3));
  await expect.poll(() => pending(there)).toBe(0);
  relay.faults = {};
  for (const page of [here, there]) {
    await page.evaluate(() => nostrdb.map("m").refresh());
    expect(await page.evaluate(() => nostrdb.map("m").keys())).toEqual(["a", "b", "c"]);
  }
});

test("after the database is wiped, values return from the relay and nothing is published", async () => {
  await publish(there, "kept", "value");
  await there.evaluate(() => nostrdb.map("kept").set("k", 1));
  await expect.poll(() => pending(there)).toBe(0);
  const { deviceId } = await there.evaluate(() => nostrdb.getStatus());
  const { control } = phone;
  // The deletion waits for the worker's connection to close.
  await control.evaluate(
    `void (window.wiped = new Promise((done) => (indexedDB.deleteDatabase("larder-sync").onsuccess = () => done())))`,
  );
  await phone.stopWorker();
  await control.evaluate("wiped");
  const before = relay.events().length;
  expect(await valueOf(there, "kept")).toBe("value");
  expect(await there.evaluate(() => nostrdb.map("kept").entries())).toEqual([["k", 1]]);
  expect((await there.evaluate(() => nostrdb.getStatus())).deviceId).not.toBe(deviceId);
  expect([await pending(there), relay.events().length, await valueOf(here, "kept")]).toEqual([0, before, "value"]);
});

test("an old write that is sent late loses to the newer value, and is in the history", async () => {
  await relay.stop();
  const { status, updatedAt } = await publish(there, "late", "old");
  expect(status).toBe("pending");
  relay.add(written("late", "newer", Date.parse(updatedAt) / 1000 + 1));
  await relay.start();
  await expect.poll(() => pending(there)).toBe(0);
  expect(await there.evaluate(async () => (await nostrdb.history("late")).map(({ payload }) => payload))).toEqual([
    "newer",
    "old",
  ]);
  expect(await valueOf(here, "late")).toBe("newer");
});

test("after 20 quick writes, and after one from a clock 30 s ahead of ours, the last write wins", async () => {
  await here.evaluate(async () => {
    for (let i = 1; i <= 20; i++) await nostrdb.publish("burst", i);
  });
  expect(await publish(there, "burst", "last")).toMatchObject({ status: "synced" });
  expect(await valueOf(here, "burst")).toBe("last");
  relay.add(written("burst", "ahead", seconds() + 30));
  expect(await publish(there, "burst", "slow clock")).toMatchObject({ status: "synced" });
  expect(await valueOf(here, "burst")).toBe("slow clock");
});

test("a write over a version that is a day ahead is ClockSkew", async () => {
  relay.add(written("ahead", "tomorrow", seconds() + 86_400));
  expect(await here.evaluate(() => nostrdb.publish("ahead", "today").catch((error) => error.name))).toBe("ClockSkew");
  expect([await valueOf(here, "ahead"), await pending(here)]).toEqual(["tomorrow", 0]);
});

test("a write while every relay is down is pending, and is delivered after the browser is killed", async () => {
  await relay.stop();
  expect(await publish(here, "durable", "kept")).toMatchObject({ status: "pending" });
  await laptop.stopWorker();
  await laptop.restart("kill");
  await relay.start();
  await expect.poll(() => valueOf(there, "durable")).toBe("kept");
  here = await laptop.open(site.origin);
});

test("a backdated value that reached the relay during an outage arrives at a watch", async () => {
  await there.evaluate(() => {
    Object.assign(window, { updates: [] });
    void (async () => {
      for await (const { payload } of nostrdb.watch(["first", "backdated"])) if (updates.push(payload) === 2) break;
    })();
  });
  await publish(here, "first", 1);
  await expect.poll(() => there.evaluate(() => updates)).toEqual([1]);
  await relay.stop();
  relay.add(written("backdated", 2, seconds() - 7 * 86_400));
  await relay.start();
  await expect.poll(() => there.evaluate(() => updates)).toEqual([1, 2]);
});

test("a relay that demands AUTH gets one, and then the read and the write", async () => {
  relay.faults.auth = "all";
  relay.drop();
  const earlier = relay.connections.length;
  expect(await publish(here, "private", 1)).toMatchObject({ status: "synced" });
  expect(await valueOf(there, "private")).toBe(1);
  const used = relay.connections.slice(earlier).filter(({ frames }) => frames.length > 0);
  expect(used.map(({ pubkeys }) => pubkeys)).toEqual([[user.pubkey], [user.pubkey]]);
});

test("when version 1 expires, version 2, which has no expiry, stays", async () => {
  const expiresAt = seconds() + 4;
  await publish(here, "renewed", 1, expiresAt);
  await publish(here, "renewed", 2);
  await publish(here, "lapsed", 1, Math.max(expiresAt, seconds() + 2));
  await expect.poll(() => valueOf(here, "lapsed")).toBeUndefined();
  expect([await valueOf(here, "renewed"), await valueOf(there, "renewed")]).toEqual([2, 2]);
});

test("bad payloads and names get their named errors, and the value stays", async () => {
  await publish(here, "good", 1);
  const names = await here.evaluate(() => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const calls = [cycle, BigInt(1), undefined, { a: NaN }, "a".repeat(2 ** 20)].map((bad) =>
      nostrdb.publish("good", bad),
    );
    calls.push(
      nostrdb.publish("a/b", 1),
      nostrdb.publish("a".repeat(255), 1),
      nostrdb.namespace("").publish("good", 2),
    );
    return Promise.all(calls.map((call) => call.catch((error) => error.name)));
  });
  const invalid = Array.from({ length: 4 }, () => "InvalidPayload");
  expect(names).toEqual([...invalid, "PayloadTooLarge", "InvalidCategory", "InvalidCategory", "InvalidNamespace"]);
  expect(await valueOf(here, "good")).toBe(1);
});

test("all 250 values arrive from a relay that answers after 6 s and caps results at 100", async () => {
  const names = Array.from({ length: 250 }, (_, i) => `many${i}`);
  const now = seconds();
  relay.add(...names.map((name, i) => written(name, i, now)));
  relay.limits.results = 100;
  relay.faults.delayMs = 6000;
  const values = await there.evaluate((all) => nostrdb.syncAll(all), names);
  expect(values.map(({ payload, stale }) => [payload, stale])).toEqual(names.map((_, i) => [i, false]));
});
