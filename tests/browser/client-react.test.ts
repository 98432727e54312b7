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
        const { events, error, ...rest } = window.states[name] ?? {};
        const plain = { ...rest, notes: events?.map(({ content }) => content), error: error?.name };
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

describe("useSynced", () => {
  const set = (name: string, value: unknown) =>
    app.evaluate((name, value) => window.states[name].set(value), name, value);

  test("reports a missing key, and recovers when the user sets one", async () => {
    await render("a", "useSynced", "first use");
    await reaches("a", { loading: false, error: "SignerNotSet" });
    await device.dashboard.signer.create({});
    await device.dashboard.relays.add(relay.url);
    await reaches("a", { value: null, error: null });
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

  test("says so when the provider has no sync", async () => {
    await render("a", "useSynced", "theme", { db: {} });
    await reaches("a", { loading: false, error: "NoProvider" });
  });
});
