import type { Page } from "puppeteer-core";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import type { TestSite } from "../../rig/browser/site.ts";
import { importInto, serveModules } from "./client/module-site.ts";

declare const window: any;

let device: Device;
let relay: RealRelay;
let site: TestSite;
let app: Page;
let otherTab: Page;

beforeAll(async () => {
  site = await serveModules({ "/hooks.js": await bundle("tests/browser/client/react-page.ts") });
  [device, relay] = await Promise.all([startDevice(), startRealRelay()]);
  otherTab = await device.openAllowed(site.origin);
  app = await importInto(await device.open(site.origin), "/hooks.js");
});
afterAll(() => Promise.all([device, relay, site].map((part) => part.close())));

afterEach(async () => {
  await app.evaluate(() => window.unmountAll());
  expect(await app.evaluate(() => [window.openStreams.size, window.complaints])).toEqual([0, []]);
});

const render = (name: string, hook: string, ...args: unknown[]) =>
  app.evaluate((...all) => window.render(...all), name, hook, ...args);
const store = (...events) => otherTab.evaluate((events) => window.nostrdb.addMany(events), events);

/** Waits for a hook's state, with events as their contents and an error as its name. */
const reaches = (name: string, state: object) =>
  expect
    .poll(() =>
      app.evaluate((name) => {
        const { events, error, entries, ...rest } = window.states[name] ?? {};
        const plain = {
          ...rest,
          notes: events?.map(({ content }) => content),
          error: error?.name,
          entries: entries && [...entries].sort(([a], [b]) => a.localeCompare(b)),
        };
        return JSON.parse(JSON.stringify(plain, (_, value) => value ?? null));
      }, name),
    )
    .toMatchObject(state);

function notesBy(name: string) {
  const { pubkey, sign } = author(name);
  const note = (n: number) => sign({ content: `${n}`, created_at: n });
  return {
    filter: { kinds: [1], authors: [pubkey] },
    note,
    deletion: (n) => sign({ kind: 5, tags: [["e", note(n).id]] }),
  };
}

describe("useEvents", () => {
  test("keeps a list in order through additions and deletions, with the same objects", async () => {
    const { filter, note, deletion } = notesBy("list");
    await store(note(1), note(3));
    await render("list", "useEvents", filter);
    await reaches("list", { notes: ["3", "1"], loading: false, error: null });
    const oldest = await app.evaluateHandle(() => window.states.list.events[1]);
    await store(note(2), deletion(3));
    await reaches("list", { notes: ["2", "1"] });
    expect(await app.evaluate((oldest) => oldest === window.states.list.events[1], oldest)).toBe(true);
    expect(await app.evaluate(() => window.openStreams.size)).toBe(1);
  });

  test("stays within a limit, and fills up again after each deletion", async () => {
    const { filter, note, deletion } = notesBy("limited");
    await store(note(1), note(2), note(3));
    await render("list", "useEvents", { ...filter, limit: 2 });
    await reaches("list", { notes: ["3", "2"] });
    for (const [event, notes] of [
      [note(4), ["4", "3"]],
      [deletion(3), ["4", "2"]],
      [deletion(2), ["4", "1"]],
    ]) {
      await store(event);
      await reaches("list", { notes });
    }
  });

  test("keeps its stream while events come, and its list while the limit rises", async () => {
    const { filter, note } = notesBy("paged");
    await store(...[10, 11, 12, 13].map(note));
    await render("list", "useEvents", { ...filter, limit: 2 });
    await reaches("list", { notes: ["13", "12"] });
    const streams = await app.evaluate(() => window.opened.streams);
    for (const n of [1, 2, 14]) await store(note(n));
    await reaches("list", { notes: ["14", "13"] });
    expect(await app.evaluate(() => window.opened.streams)).toBe(streams);

    const top = await app.evaluateHandle(() => ((window.lengths.list = []), window.states.list.events[0]));
    await render("list", "useEvents", { ...filter, limit: 4 });
    await reaches("list", { notes: ["14", "13", "12", "11"], loading: false });
    expect(await app.evaluate(() => [...new Set(window.lengths.list)])).toEqual([2, 4]);
    expect(await app.evaluate((top) => top === window.states.list.events[0], top)).toBe(true);
  });

  test("keeps a limited search current", async () => {
    const { sign } = author("searched");
    const found = [1, 2, 3].map((n) => sign({ content: `quince ${n}`, created_at: n }));
    await store(found[0], found[1]);
    await render("list", "useEvents", { search: "quince", limit: 2 });
    await reaches("list", { notes: ["quince 2", "quince 1"] });
    await store(found[2]);
    await reaches("list", { notes: ["quince 3", "quince 2"] });
    await store(sign({ kind: 5, tags: [["e", found[2].id]] }));
    await reaches("list", { notes: ["quince 2", "quince 1"] });
  });

  test("follows its filters as they change, and names a bad one", async () => {
    const { filter, note } = notesBy("changing");
    await store(note(1));
    await render("list", "useEvents", filter);
    await reaches("list", { notes: ["1"] });
    await render("list", "useEvents", { kinds: "1" });
    await reaches("list", { notes: [], loading: false, error: "InvalidFilter" });
    await render("list", "useEvents", null);
    await reaches("list", { notes: [], loading: false, error: null });
  });
});

test("useProfile follows the newest version, and holds nothing that React could not show", async () => {
  const { pubkey, sign } = author("profile");
  await render("user", "useProfile", pubkey);
  await reaches("user", { profile: null, loading: false });
  await store(sign({ kind: 0, created_at: 1, content: '{"name":"first"}' }));
  await reaches("user", { profile: { name: "first" } });
  await store(sign({ kind: 0, created_at: 2, content: '{"name":{"a":1},"about":"second"}' }));
  await reaches("user", { profile: { about: "second" } });
  expect(await app.evaluate(() => window.states.user.profile)).toEqual({ about: "second" });
});

test("5,000 rows with two hooks each share a few streams, and each row follows its own events", async () => {
  const [early, late] = [author("early row"), author("late row")];
  const pubkeys = Array.from({ length: 5000 }, (_, i) => i.toString(16).padStart(64, "0"));
  [pubkeys[7], pubkeys[4999]] = [early.pubkey, late.pubkey];
  const tally = () =>
    app.evaluate(() => window.rows.reduce((all, row) => ({ ...all, [row]: (all[row] ?? 0) + 1 }), {}));
  await store(early.sign({ kind: 0, content: '{"name":"early"}' }), early.sign());
  await app.evaluate((pubkeys) => window.renderRows(pubkeys), pubkeys);
  await expect.poll(tally).toEqual({ "undefined 0": 4999, "early 1": 1 });
  await store(late.sign({ kind: 0, content: '{"name":"late"}' }), early.sign({ content: "more" }));
  await expect.poll(tally).toEqual({ "undefined 0": 4998, "early 2": 1, "late 0": 1 });
  expect(await app.evaluate(() => [window.openStreams.size, window.rows[4999]])).toEqual([1, "late 0"]);
});

test("a provider gives the hooks below it their db", async () => {
  const event = author("provided").sign({ content: "from the app's own store" });
  await app.evaluate((event) => {
    const db = { query: async () => [event], async *subscribe() {} };
    window.renderUnder(db, "list", "useEvents", { kinds: [1] });
    window.renderUnder(db, "a", "useSynced", "theme");
    window.renderUnder(db, "map", "useSyncedMap", "read");
  }, event);
  await reaches("list", { notes: [event.content] });
  for (const name of ["a", "map"]) await reaches(name, { error: "NoProvider" });
});

test("useEvents reports a store that is stuck", async () => {
  await app.evaluate(() => {
    const never = () => new Promise(() => {});
    window.renderUnder({ query: never, count: never }, "list", "useEvents", { kinds: [1] });
  });
  await reaches("list", { notes: [], loading: false, error: "StorageFailed" });
});

test("the hooks do not wait for the user, and fill when the site is allowed", async () => {
  const { filter, note } = notesBy("unasked");
  await store(note(1));
  const origin = site.origin.replace("127.0.0.1", "localhost");
  const page = await importInto(await device.open(origin), "/hooks.js");
  const state = () => page.evaluate(() => [window.states.list?.loading, window.states.list?.events.length]);
  await page.evaluate((filter) => window.render("list", "useEvents", filter), filter);
  await expect.poll(state).toEqual([false, 0]);
  await device.dashboard.sites.set({ origin }, { type: "events" }, "allowed");
  await expect.poll(state).toEqual([false, 1]);
  await page.close();
});

describe("useSynced", () => {
  const set = (name: string, value: unknown) =>
    app.evaluate((name, value) => window.states[name].set(value), name, value);

  test("reports a missing key, and recovers when the user sets one", async () => {
    await render("a", "useSynced", "first use");
    await render("map", "useSyncedMap", "first map");
    await reaches("a", { loading: false, error: "SignerNotSet" });
    await reaches("map", { loading: false, error: "SignerNotSet" });
    expect([await set("a", 0), await app.evaluate(() => window.states.map.set("a", 0))]).toEqual([false, false]);
    await device.dashboard.signer.create({});
    await device.dashboard.relays.add(relay.url);
    await reaches("a", { value: null, error: null });
    await reaches("map", { entries: [], error: null });
    await otherTab.evaluate(() => window.nostrdb.publish("first use", 1));
    await reaches("a", { value: 1 });
  });

  test("shares a value between components, and follows another tab's write and removal", async () => {
    await otherTab.evaluate(() => window.nostrdb.publish("theme", "light"));
    await render("a", "useSynced", "theme");
    await render("b", "useSynced", "theme");
    await reaches("a", { value: "light", loading: false, stale: false });
    expect(await set("a", "dark")).toBe(true);
    await reaches("b", { value: "dark", pending: false });
    await otherTab.evaluate(() => window.nostrdb.publish("theme", "sepia"));
    await reaches("a", { value: "sepia" });
    await otherTab.evaluate(() => window.nostrdb.unpublish("theme"));
    await reaches("b", { value: null, error: null });
  });

  test("ends on the last of a burst of writes, and takes back one that fails", async () => {
    await render("a", "useSynced", "counter");
    await reaches("a", { loading: false });
    await app.evaluate(() => Promise.all([1, 2, 3, 4, 5].map(window.states.a.set)));
    await reaches("a", { value: 5, pending: false });
    expect(await app.evaluate(() => window.states.a.set(new Map()))).toBe(false);
    await reaches("a", { value: 5, pending: false, error: "InvalidPayload" });
  });

  test("is pending while the relay is down, and no longer once it is back", async () => {
    await render("a", "useSynced", "draft");
    await reaches("a", { loading: false });
    await relay.stop();
    expect(await set("a", "offline")).toBe(true);
    await reaches("a", { value: "offline", pending: true, error: null });
    await relay.start();
    await device.dashboard.relays.retry(relay.url);
    await reaches("a", { value: "offline", pending: false, stale: false });
  });

  test("useSyncedMap shows its own writes at once, takes back one that fails, and follows another tab's", async () => {
    await otherTab.evaluate(() => window.nostrdb.map("read").set("a", { n: 1 }));
    await render("map", "useSyncedMap", "read");
    await render("twin", "useSyncedMap", "read");
    await reaches("map", { entries: [["a", { n: 1 }]], loading: false });
    const kept = await app.evaluateHandle(() => window.states.map.entries.get("a"));
    const results = await app.evaluate(async () => {
      const { set, remove } = window.states.map;
      const writes = [set("b", 1), set("b", 2), set("c", 3), remove("c")];
      await Promise.resolve();
      return [window.states.twin.entries.get("b"), ...(await Promise.all(writes)), await set("d", new Map())];
    });
    expect(results).toEqual([2, true, true, true, true, false]);
    await reaches("twin", {
      entries: [
        ["a", { n: 1 }],
        ["b", 2],
      ],
      pending: false,
      error: "InvalidPayload",
    });
    expect(await app.evaluate((kept) => kept === window.states.map.entries.get("a"), kept)).toBe(true);
    await otherTab.evaluate(() => window.nostrdb.map("read").delete("a"));
    await reaches("map", { entries: [["b", 2]] });
    expect(await app.evaluate(() => window.states.map.clear())).toBe(true);
    await reaches("twin", { entries: [], error: null });
  });

  test("says so when the provider has no sync", async () => {
    await render("a", "useSynced", "theme", { db: {} });
    await reaches("a", { loading: false, error: "NoProvider" });
  });
});
