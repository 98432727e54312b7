import { npubEncode } from "nostr-tools/nip19";
import type { Page } from "puppeteer-core";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import { DEFAULT_BUDGET_BYTES } from "../../src/shared/limits.ts";
import { startDevice, type Device, type LarderWindow } from "../../rig/browser/device.ts";
import { author, bulkAuthor, type Author } from "../../rig/events.ts";
import { PROFILES } from "../../rig/relay/core.ts";
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { fill, press, sees, textOf } from "../support/pages.ts";

const NOW = Math.floor(Date.now() / 1000);
let device: Device;
let site: TestSite;
let page: Page;
const opened: { close(): Promise<void> }[] = [];

const notes = (by: Author, count: number, padding = "") =>
  Array.from({ length: count }, (_, i) => by.sign({ created_at: NOW - 100 - i, content: `note ${i}${padding}` }));
const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id).sort();
const call = (method: string, argument: unknown, tab = page): Promise<any> =>
  tab.evaluate((name, value) => (window as any).nostrdb[name](value), method, argument);
const stored = (filter: Filter) => device.dashboard.events.count([filter]);
const mirror = async () => (await device.dashboard.mirrors.list())[0]!;

async function started<Relay extends { close(): Promise<void> }>(starting: Promise<Relay>) {
  opened.push(await starting);
  return starting;
}

beforeAll(async () => {
  [device, site] = await Promise.all([startDevice(), serveSite()]);
  page = await device.openAllowed(site.origin);
});

afterEach(async () => {
  const { mirrors, relays, events } = device.dashboard;
  for (const { pubkey } of await mirrors.list()) await mirrors.stop(pubkey);
  for (const { url } of await relays.list()) await relays.remove(url);
  await mirrors.setArchive(null);
  await events.configure({ budgetBytes: DEFAULT_BUDGET_BYTES });
  await events.clear();
  await Promise.all(opened.splice(0).map((relay) => relay.close()));
});

afterAll(() => Promise.all([device.close(), site.close()]));

describe.each([
  ["the real relay", () => startRealRelay({ maxLimit: 100 })],
  ["a paging relay", () => startRelay({ limits: { results: 100 } })],
  ["a NIP-77 relay", () => startRelay({ limits: { results: 100 }, negentropy: true })],
])("with %s", (name, start) => {
  test("a mirror is complete through a 100-result cap with the worker stopped halfway", async () => {
    const relay = await started(start());
    const account = bulkAuthor(`halfway ${name}`);
    const events = notes(account, 700);
    // The real relay would take seconds to check them.
    for (const event of events) await ("plant" in relay ? relay.plant(event) : relay.add(event));
    const requests = (from: number) => relay.frames.slice(from).filter((text) => text.startsWith('["REQ"'));
    const release = relay.lose((text) => text.startsWith('["REQ"') && requests(0).length >= 5);
    await device.dashboard.relays.add(relay.url);
    await device.dashboard.mirrors.start(npubEncode(account.pubkey), DEFAULT_MIRROR_CHOICES);
    await expect.poll(async () => (await mirror()).relays[0]?.received).toBeGreaterThan(390);
    expect(await stored({})).toBeLessThan(700);

    await device.stopWorker();
    const framesBefore = relay.frames.length;
    release();
    await expect.poll(mirror).toMatchObject({ running: false, relays: [{ lastSuccessAt: expect.any(Number) }] });
    expect(idsOf(await call("query", { authors: [account.pubkey] }))).toEqual(idsOf(events));
    // Starting over would take the lists and eight pages.
    expect(requests(framesBefore).length).toBeLessThan(8);
  });

  test("a deletion on the relay takes effect locally", async () => {
    const relay = await started(start());
    const account = author(`deletion ${name}`);
    const [kept, deleted] = notes(account, 2);
    await relay.add(kept!, deleted!);
    await device.dashboard.relays.add(relay.url);
    await device.dashboard.mirrors.start(account.pubkey, DEFAULT_MIRROR_CHOICES);
    await expect.poll(() => stored({ kinds: [1] })).toBe(2);

    const request = account.sign({ kind: 5, created_at: NOW, tags: [["e", deleted!.id]] });
    await relay.add(request);
    // The real relay applies a request without keeping it, which would leave nothing to mirror.
    if ("plant" in relay) await relay.plant(request);
    await device.dashboard.mirrors.runNow(account.pubkey);
    await expect.poll(() => call("query", { kinds: [1] })).toEqual([kept]);
    expect(await call("add", deleted)).toBe(false);
  });
});

test.each([
  ["the real relay", () => startRealRelay()],
  ["the faulty relay", () => startRelay()],
])("with %s as the archive, each side answers for the other", async (name, start) => {
  const archive = await started(start());
  const { mirrors, events } = device.dashboard;
  const all = notes(author(`archive ${name}`), 60, " ".repeat(30_000));
  const [later, earlier] = [all.slice(0, 5), all.slice(5)];
  const found = () =>
    page.evaluate(async () =>
      (await (window as LarderWindow).nostrdb.query({ kinds: [1] })).map(({ id }) => id).sort(),
    );
  await call("addMany", earlier);
  await mirrors.setArchive(archive.url);
  await expect.poll(mirrors.archive).toEqual({ url: archive.url, behind: 0, error: null });
  await events.configure({ budgetBytes: 1024 * 1024 });
  await expect.poll(() => stored({})).toBeLessThan(40);
  await expect.poll(found).toEqual(idsOf(earlier));

  await archive.stop();
  await call("addMany", later);
  const local = await found();
  expect(local).toEqual(expect.arrayContaining(idsOf(later)));
  expect(local.length).toBeLessThan(all.length);
  await expect.poll(mirrors.archive).toMatchObject({ behind: 5, error: expect.any(String) });
  await device.stopWorker();

  await archive.start();
  await expect.poll(mirrors.archive).toMatchObject({ behind: 0 });
  expect(idsOf(await archive.events())).toEqual(idsOf(all));
  await expect.poll(found).toEqual(idsOf(all));
});

test("a mirror gets all from each relay program, and its page shows a rate limit and a refused upload", async () => {
  const account = author("programs");
  const events = notes(account, 4 * 130);
  const settings = { limitScrapers: true };
  const relays = await Promise.all(PROFILES.map((profile) => started(startRelay({ profile, settings }))));
  const limited = await started(startRelay({ profile: "khatru", settings: { rateLimits: { requests: 1 } } }));
  for (const [i, relay] of relays.entries()) relay.add(...events.slice(130 * i, 130 * (i + 1)));
  for (const { url } of relays) await device.dashboard.relays.add(url);
  const dashboard = await device.openExtension("extension/dashboard.html#mirror");
  await fill(dashboard, "Account", ` “nostr:${npubEncode(account.pubkey)}” `);
  await press(dashboard, "Start mirror");
  await expect
    .poll(async () => (await textOf(dashboard)).match(/130 received in the last update · last finished/g)?.length)
    .toBe(4);
  await page.bringToFront();
  const sources = await call(
    "sources",
    relays.map((_, i) => events[130 * i]!.id),
  );
  expect(sources.map((source) => source.relays)).toEqual(relays.map(({ url }) => [url]));

  for (const relay of relays) relay.add(...events);
  await call("add", account.sign({ created_at: 1_000_000_000 }));
  await device.dashboard.relays.add(limited.url);
  await device.dashboard.mirrors.start(account.pubkey, { ...DEFAULT_MIRROR_CHOICES, upload: true });
  await dashboard.bringToFront();
  await sees(dashboard, "The relay lacks 1 event, which it refused: invalid: created_at too early");
  await expect.poll(() => textOf(dashboard)).toContain("the relay limits requests");
  if (process.env.SHOT) await dashboard.screenshot({ path: process.env.SHOT, fullPage: true });
  await dashboard.close();
});

test("loads from several tabs share one connection, and dead or noisy relays do not hold them up", async () => {
  const [good, silent, noisy] = await Promise.all([1, 2, 3].map(() => started(startRelay())));
  const events = notes(author("load"), 40);
  good!.add(...events);
  silent!.faults.swallow = true;
  noisy!.faults.results = () => {
    noisy!.sendRaw("not JSON");
    return [42, ...events.map((event) => ({ ...event, content: "forged" }))];
  };
  for (const relay of [silent, noisy, good]) await device.dashboard.relays.add(relay!.url);
  const tabs = [page, await device.open(site.origin)];
  const loadEach = (tab: Page) =>
    tab.evaluate(
      async (ids) => (await Promise.all(ids.map((id) => (window as LarderWindow).nostrdb.load({ ids: [id] })))).flat(),
      events.map(({ id }) => id),
    );
  expect(await Promise.all(tabs.map(loadEach))).toEqual([events, events]);
  expect(good!.connections).toHaveLength(1);
  expect(good!.frames.filter((text) => text.startsWith('["REQ"')).length).toBeLessThan(events.length / 2);
  // The silent relay has not even timed out yet.
  expect((await device.dashboard.relays.list())[0]!.error).toBeNull();
  await expect.poll(async () => (await device.dashboard.relays.list())[1]!.error?.kind).toBe("misbehaving");
  await tabs[1]!.close();
});

test("a broadcast is stored at once, and delivered after an outage and a stopped worker", async () => {
  const relay = await started(startRealRelay());
  const account = author("broadcast");
  const [first, second] = notes(account, 2);
  await device.dashboard.relays.add(relay.url);
  expect(await call("broadcast", first)).toEqual({ status: "synced", relays: [{ url: relay.url, ok: true }] });
  await relay.stop();
  expect(await call("broadcast", second)).toMatchObject({ status: "pending", relays: [{ ok: null }] });
  expect(await call("remove", { authors: [account.pubkey] })).toBe(1);
  await device.stopWorker();
  await relay.start();
  expect(await call("query", {})).toEqual([second]);
  await expect.poll(() => relay.events()).toEqual([first, second]);
});

test("load and broadcast never travel on the connection that is authenticated as the user", async () => {
  const relay = await started(startRelay({ faults: { auth: "all" } }));
  const [held, sent] = notes(author("stranger"), 2);
  relay.add(held!);
  await device.dashboard.signer.create({});
  await device.dashboard.relays.add(relay.url);
  const published = await page.evaluate(() => (window as LarderWindow).nostrdb.publish("settings", 1));
  expect(published.status).toBe("synced");

  expect(await call("load", { ids: [held!.id] })).toEqual([]);
  expect(await call("broadcast", sent)).toMatchObject({ status: "pending", relays: [{ ok: false }] });
  const carriers = ({ id }: NostrEvent) =>
    relay.connections.filter(({ frames }) => JSON.stringify(frames).includes(id)).map(({ pubkeys }) => pubkeys);
  expect([carriers(held!), carriers(sent!)]).toEqual([[[]], [[]]]);
  expect(relay.connections.some(({ pubkeys }) => pubkeys.length > 0)).toBe(true);
});

test("the first call to a new worker already spares a mirrored account, and asks the archive", async () => {
  const archive = await started(startRelay());
  const [mirrored, other] = [author("first call"), author("first call, other")];
  const [[kept], [plain, archived]] = [notes(mirrored, 1), notes(other, 2)];
  await device.dashboard.mirrors.start(mirrored.pubkey, DEFAULT_MIRROR_CHOICES);
  await call("addMany", [kept, plain]);
  await device.stopWorker();
  expect(await call("remove", { authors: [mirrored.pubkey, other.pubkey] })).toBe(1);
  expect(await call("query", {})).toEqual([kept]);

  archive.add(archived!);
  await device.dashboard.mirrors.setArchive(archive.url);
  await device.stopWorker();
  await call("query", { ids: [archived!.id] });
  await expect.poll(() => archive.frames.some((frame) => frame.includes(`"ids":["${archived!.id}"]`))).toBe(true);
});
