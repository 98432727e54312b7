import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, verifyEvent } from "nostr-tools/pure";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { mapTag } from "../../src/engine/sync/wire/format.ts";
import type { NostrDB } from "../../src/shared/api.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

declare const nostrdb: NostrDB;
declare const updates: unknown[];

const user = author("sync");
const conversation = getConversationKey(user.secret, user.pubkey);
let relay: RealRelay, site: TestSite, laptop: Device, phone: Device, here: Page, there: Page;

beforeAll(async () => {
  [relay, site, laptop, phone] = await Promise.all([startRealRelay(), serveSite(), startDevice(), startDevice()]);
  for (const device of [laptop, phone]) {
    await device.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), {});
    await device.dashboard.relays.add(relay.url);
  }
  here = await laptop.openAllowed(site.origin, ["notes"]);
  there = await phone.openAllowed(site.origin, ["notes"]);
});

afterAll(() => Promise.all([laptop, phone, relay, site].map((part) => part.close())));

test("a value crosses devices, plain nostr-tools decrypts it, and the relay never gets plaintext", async () => {
  const payload = { theme: "plum-jam", size: [1, 2.5], note: "naïve 🍯" };
  const published = await here.evaluate((value) => nostrdb.publish("settings", value), payload);
  expect(published).toEqual({
    status: "synced",
    updatedAt: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/),
  });
  const { deviceId } = await here.evaluate(() => nostrdb.getStatus());
  expect(await there.evaluate(() => nostrdb.fetch("settings"))).toEqual({
    category: "settings",
    payload,
    updatedAt: published.updatedAt,
    deviceId,
    stale: false,
  });

  const [event, ...others] = await relay.events({ authors: [user.pubkey] });
  expect(others).toEqual([]);
  expect(event).toMatchObject({ kind: 30078, created_at: Date.parse(published.updatedAt) / 1000 });
  expect(event.tags).toEqual([
    ["d", `${site.origin.replace("://", "_")}/settings/v1`],
    ["device_id", deviceId],
    ["written_at", expect.stringMatching(`^${event.created_at}\\d{3}$`), event.tags[2][1], "0"],
  ]);
  expect(verifyEvent(event)).toBe(true);
  expect(decrypt(event.content, conversation)).toBe(JSON.stringify(payload));

  await here.evaluate(() => nostrdb.map("jam-shelf").set("quince-key", "quince-value"));
  expect(relay.frames.join()).not.toMatch(/plum-jam|theme\W*:|quince-|jam-shelf/);
});

test("an event that plain nostr-tools wrote is fetched, and poll gives it once", async () => {
  const tags = [
    ["d", "notes/todo/v1"],
    ["device_id", "desktop"],
  ];
  const created_at = Math.floor(Date.now() / 1000) - 60;
  await relay.add(
    finalizeEvent({ kind: 30078, created_at, tags, content: encrypt('{ "milk": true }', conversation) }, user.secret),
  );
  const polls = await here.evaluate(async () => {
    const notes = nostrdb.namespace("notes");
    return [
      await notes.poll(["todo", "none"]),
      await notes.poll(["todo"]),
      await notes.fetch("none"),
      await nostrdb.fetch("todo"),
    ];
  });
  expect(polls).toEqual([[expect.objectContaining({ payload: { milk: true }, deviceId: "desktop" })], [], null, null]);
});

test("a 1 MiB value crosses whole, and its chunks leave the relay when it is unpublished", async () => {
  const chunks = async () => (await relay.events({})).filter(({ tags }) => tags[0][1].includes("/chunk/")).length;
  await here.evaluate(() => nostrdb.publish("large", "é".repeat(2 ** 19 - 1)));
  await expect.poll(() => here.evaluate(async () => (await nostrdb.getStatus()).pending)).toBe(0);
  expect(await there.evaluate(async () => (await nostrdb.fetch("large"))?.payload === "é".repeat(2 ** 19 - 1))).toBe(
    true,
  );
  expect(await chunks()).toBe(37);
  await there.evaluate(() => nostrdb.unpublish("large"));
  await expect.poll(chunks).toBe(0);
  expect(await here.evaluate(() => nostrdb.fetch("large"))).toBeNull();
});

test("a map with a secret is shared with a device that has no key", async () => {
  await here.evaluate(() => nostrdb.map("party", { secret: "open sesame" }).set("cake", { slices: 8 }));
  await phone.dashboard.signer.forget({ force: true });
  try {
    expect(await there.evaluate(() => nostrdb.map("party", { secret: "open sesame" }).entries())).toEqual([
      ["cake", { slices: 8 }],
    ]);
    expect(
      await there.evaluate(() =>
        nostrdb
          .map("party")
          .keys()
          .catch((error) => error.name),
      ),
    ).toBe("SignerNotSet");
  } finally {
    await phone.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), {});
  }
});

test("watches outlive a stopped worker, and go on past the worker's idle limit", async () => {
  await there.evaluate(async () => {
    Object.assign(window, { updates: [] });
    void (async () => {
      for await (const { payload } of nostrdb.watch(["cursor"])) updates.push(payload);
    })();
    void (async () => {
      for await (const { key } of nostrdb.map("pins").watch()) updates.push(key);
    })();
    await nostrdb.map("pins").refresh();
  });
  const seen = () => there.evaluate(() => updates);
  await here.evaluate(() => nostrdb.publish("cursor", 1));
  await expect.poll(seen).toEqual([1]);
  await phone.stopWorker();
  await here.evaluate(() => nostrdb.map("pins").set("a", true));
  await expect.poll(seen).toEqual([1, "a"]);

  // A worker that was stopped would come back and ask for the map again, which nothing else does from here on.
  await new Promise((resolve) => setTimeout(resolve, 10_000));
  const tag = mapTag({ namespace: site.origin.replace("://", "_"), name: "pins" });
  const mapReads = () => relay.frames.filter((frame) => frame.includes(`"#z":["${tag}"]`)).length;
  const before = mapReads();
  expect(before).toBeGreaterThan(0);
  await new Promise((resolve) => setTimeout(resolve, 30_000));
  await here.evaluate(() => nostrdb.publish("cursor", 2));
  await expect.poll(seen).toEqual([1, "a", 2]);
  expect(mapReads()).toBe(before);
});
