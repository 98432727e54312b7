/** Sync, moves and mirrors against relays that are known only by their addresses. See docs/relay-protocol.md. */
import { randomUUID } from "node:crypto";
import { encrypt, getConversationKey } from "nostr-tools/nip44";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { relayUnderTest, type RelayUnderTest } from "../../rig/relay/under-test.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";

// A real relay keeps what earlier runs wrote, so each run has keys of its own.
const [user, account] = [author(randomUUID()), author(randomUUID())];
const NOW = Math.floor(Date.now() / 1000);
const NOTES = 'nostrdb.namespace("notes.example")';
let site: TestSite;
let [first, second]: RelayUnderTest[] = [];
let devices: Device[] = [];
let [laptop, phone]: Page[] = [];

const inNotes = (page: Page, call: string): Promise<any> => page.evaluate(`${NOTES}.${call}`);
const valueOf = async (page: Page, category: string) => (await inNotes(page, `fetch("${category}")`))?.payload;

beforeAll(async () => {
  [site, first, second, ...devices] = await Promise.all([
    serveSite(),
    relayUnderTest(0),
    relayUnderTest(1),
    startDevice(),
    startDevice(),
  ]);
  [laptop, phone] = await Promise.all(
    devices.map(async (device) => {
      await device.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), {});
      await device.dashboard.relays.add(first.url);
      return device.openAllowed(site.origin, ["notes.example"]);
    }),
  );
});

afterAll(() => Promise.all([site, first, second, ...devices].map((opened) => opened.close())));

test("values, large values, maps and deletions reach a second device, also through a watch", async () => {
  expect(await inNotes(phone, 'fetch("settings")')).toBeNull();
  await phone.evaluate(`void (window.seen = ${NOTES}.watch(["settings"]).next())`);
  expect(await inNotes(laptop, 'publish("settings", "dark")')).toMatchObject({ status: "synced" });
  expect(await phone.evaluate("seen")).toMatchObject({ value: { payload: "dark" } });

  for (let i = 0; i < 5; i++) await inNotes(i % 2 ? phone : laptop, `publish("counter", ${i})`);
  await inNotes(laptop, 'publish("large", "x".repeat(300_000))');
  await inNotes(laptop, 'publish("gone", 1)');
  await inNotes(laptop, 'unpublish("gone")');
  await Promise.all([inNotes(laptop, 'map("read").set("a", 1)'), inNotes(phone, 'map("read").set("b", 2)')]);
  const read = async () => [
    await valueOf(phone, "counter"),
    (await valueOf(phone, "large"))?.length,
    await valueOf(phone, "gone"),
  ];
  await expect.poll(read).toEqual([4, 300_000, undefined]);
  for (const page of [laptop, phone]) {
    await expect
      .poll(async () => Object.fromEntries(await inNotes(page, 'map("read").entries()')))
      .toEqual({ a: 1, b: 2 });
    expect(await inNotes(page, "getStatus()")).toMatchObject({ pending: 0, problems: [] });
  }
});

test("a value expires, though strfry goes on serving the last event that it stored, and can be written again", async () => {
  const expiresAt = Math.floor(Date.now() / 1000) + 4;
  expect(await inNotes(laptop, `publish("session", "first", ${expiresAt})`)).toMatchObject({ status: "synced" });
  await expect.poll(() => valueOf(laptop, "session")).toBeUndefined();
  expect(await inNotes(phone, 'fetch("session")')).toBeNull();
  expect(await inNotes(phone, 'publish("session", "second")')).toMatchObject({ status: "synced" });
  await expect.poll(() => valueOf(laptop, "session")).toBe("second");
});

test("a compacted map and a private namespace reach a second device", async () => {
  for (let i = 0; i < 20; i++) await inNotes(laptop, `map("notes").set("${i}", "x".repeat(3000))`);
  await inNotes(laptop, 'map("notes").delete("0")');
  await expect.poll(() => inNotes(phone, 'map("notes").entries().then(({ length }) => length)')).toBe(19);

  const diary = 'nostrdb.namespace("notes.example", { private: true })';
  await laptop.evaluate(`${diary}.publish("today", "rain")`);
  await expect.poll(() => phone.evaluate(`${diary}.fetch("today")`)).toMatchObject({ payload: "rain" });
});

test("a mirror gets past the result cap and a crowded second, finds a backdated event, and uploads to a second relay", async () => {
  const { mirrors, events, relays } = devices[0].dashboard;
  const notes = Array.from({ length: 2 * first.pastCap }, (_, i) =>
    account.sign({ created_at: NOW - 100 - Math.max(i, first.pastCap), content: `note ${i}` }),
  );
  await first.publish(notes);
  const state = async () => [(await mirrors.list())[0].status, await events.count([{ authors: [account.pubkey] }])];
  await mirrors.start(account.pubkey, DEFAULT_MIRROR_CHOICES);
  await expect.poll(state).toEqual(["up-to-date", notes.length]);

  await first.publish([
    account.sign({ created_at: NOW - 86_400 }),
    account.sign({ kind: 5, created_at: NOW, tags: [["e", notes[0].id]] }),
  ]);
  await relays.add(second.url);
  await mirrors.start(account.pubkey, { ...DEFAULT_MIRROR_CHOICES, upload: true });
  await expect.poll(state).toEqual(["up-to-date", notes.length + 1]);
  await mirrors.runNow(account.pubkey);
  await expect.poll(() => second.query({ authors: [account.pubkey], until: NOW - 86_400 })).toHaveLength(1);
  await mirrors.stop(account.pubkey);
});

test("more values than fit a page move to another relay, though the device has never read them", async () => {
  const key = getConversationKey(user.secret, user.pubkey);
  const values = Array.from({ length: first.pastCap }, (_, i) => {
    const tags = [
      ["d", `notes.example/value-${i}/v1`],
      ["device_id", "another program"],
    ];
    return user.sign({ kind: 30078, created_at: NOW - 100 - i, tags, content: encrypt(`${i}`, key) });
  });
  await first.publish(values);
  const { relays, appData } = devices[1].dashboard;
  await relays.add(second.url);
  await appData.removeRelay(first.url);
  await expect.poll(appData.moves).toMatchObject([{ url: second.url, state: "done" }]);
  for (let i = 0; i < values.length; i += 40) {
    const ids = values.slice(i, i + 40).map(({ id }) => id);
    expect(await second.query({ ids, kinds: [30078] }, user)).toHaveLength(ids.length);
  }
  expect([await valueOf(phone, `value-${values.length - 1}`), await inNotes(phone, 'fetch("absent")')]).toEqual([
    values.length - 1,
    null,
  ]);
});
