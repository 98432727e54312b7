import { readFileSync } from "node:fs";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import type { TestSite } from "../../rig/browser/site.ts";
import { importInto, serveModules } from "./client/module-site.ts";

declare const window: any;

const SDKS = ["NDK", "applesauce", "Snort", "Nostrify", "nostr-tools"];
const writer = author("sdk writer");
const now = Math.floor(Date.now() / 1000);
const note = (content: string, fields = {}) => writer.sign({ content, created_at: now, ...fields });

let device: Device;
let relay: RealRelay;
let sites: TestSite[];
let first: Page;
let second: Page;

beforeAll(async () => {
  const modules = {
    "/sdks.js": await bundle("tests/browser/client/sdk-page.ts"),
    "/polyfill.js": readFileSync("node_modules/window.nostrdb.js/dist/window.nostrdb.js", "utf8"),
  };
  [device, relay] = await Promise.all([startDevice(), startRealRelay()]);
  sites = await Promise.all([serveModules(modules), serveModules(modules), serveModules(modules)]);
  first = await importInto(await device.openAllowed(sites[0].origin), "/sdks.js");
  second = await importInto(await device.openAllowed(sites[1].origin), "/sdks.js");
});
afterAll(() => Promise.all([device, relay, ...sites].map((part) => part.close())));

const isStored = (id: string) => second.evaluate(async (id) => Boolean(await window.nostrdb.event(id)), id);
const store = (...events) => first.evaluate((events) => window.nostrdb.addMany(events), events);
const fetchWith = (page: Page, sdk: string, id: string) =>
  page.evaluate((sdk, url, id) => window.apps[sdk](url, id), sdk, relay.url, id);

describe("with the relay up", () => {
  test.each(SDKS)("%s stores what it fetches", async (sdk) => {
    const event = note(`fetched by ${sdk}`);
    await relay.add(event);
    expect(await fetchWith(first, sdk, event.id)).toBe(event.content);
    await expect.poll(() => isStored(event.id)).toBe(true);
  });

  test.each(["NDK", "applesauce", "Snort"])("%s goes on to the relay when the store fails", async (sdk) => {
    const event = note(`${sdk} without a store`);
    await relay.add(event);
    const content = await first.evaluate(
      (sdk, url, id) => {
        const fail = () => Promise.reject(new Error("Disconnected"));
        return window.apps[sdk](url, id, { query: fail, add: fail });
      },
      sdk,
      relay.url,
      event.id,
    );
    expect(content).toBe(event.content);
  });

  test("what an NDK app publishes is stored, and its deletion request removes it", async () => {
    const event = note("published by NDK");
    const publish = (event) =>
      first.evaluate(
        async (url, raw) => (await new window.NDKEvent(window.ndkOn(url), raw).publish()).size,
        relay.url,
        event,
      );
    expect(await publish(event)).toBe(1);
    await expect.poll(() => isStored(event.id)).toBe(true);
    await publish(note("", { kind: 5, tags: [["e", event.id]] }));
    await expect.poll(() => isStored(event.id)).toBe(false);
  });
});

describe("with the relay down, on another origin", () => {
  const profile = note('{"name":"cached"}', { kind: 0 });
  beforeAll(() => Promise.all([relay.stop(), store(profile)]));

  test.each(SDKS)("%s reads what every other SDK stored", async (sdk) => {
    for (const other of SDKS.filter((other) => other !== sdk)) {
      expect(await fetchWith(second, sdk, note(`fetched by ${other}`).id)).toBe(`fetched by ${other}`);
    }
  });

  test("NDK has the profile, and keeps to a filter's limit", async () => {
    const found = await second.evaluate(
      async (url, pubkey) => {
        const ndk = window.ndkOn(url);
        const options = { cacheUsage: window.NDKSubscriptionCacheUsage.ONLY_CACHE };
        const notes = await ndk.fetchEvents({ kinds: [1], limit: 2 }, options);
        return [(await ndk.getUser({ pubkey }).fetchProfile()).name, notes.size];
      },
      relay.url,
      writer.pubkey,
    );
    expect(found).toEqual(["cached", 2]);
  });

  test("the unmodified polyfill steps aside, and an applesauce loader reads from the store as its cache", async () => {
    await second.addScriptTag({ url: "/polyfill.js", type: "module" });
    const found = await second.evaluate(
      async (url, pubkey) => {
        const event = await window.firstValueFrom(
          window.applesauceOn(url, window.nostrdb).loadAddress({ kind: 0, pubkey }),
        );
        return {
          polyfillRan: "nostrdbConfig" in window,
          providers: window.findProviders().map(({ name, api }) => [name, api === window.nostrdb]),
          event: [event.id, window.isFromCache(event)],
          databases: await indexedDB.databases(),
        };
      },
      relay.url,
      writer.pubkey,
    );
    expect(found).toEqual({
      polyfillRan: true,
      providers: [["Larder", true]],
      event: [profile.id, true],
      databases: [],
    });
  });
});

test("a deletion that enters an applesauce store reaches ours, and nothing does after stopping", async () => {
  const [doomed, late] = [note("to be deleted"), note("after stopping")];
  await store(doomed);
  await first.evaluate(
    (url, late, deletion) => {
      const { eventStore, stop } = window.applesauceOn(url);
      stop();
      eventStore.add(late);
      eventStore.add(deletion);
    },
    relay.url,
    late,
    note("", { kind: 5, tags: [["e", doomed.id]] }),
  );
  await expect.poll(() => isStored(doomed.id)).toBe(false);
  expect(await isStored(late.id)).toBe(false);
});

test("Snort's delete names what went, and its cache passes no ephemeral event on", async () => {
  const [plain, spared] = [note("evicted by Snort"), author("protected").sign()];
  await store(plain, spared);
  await device.dashboard.events.configure({ protectedAuthors: [spared.pubkey] });
  const results = await first.evaluate(
    async (ids, ephemeral) => {
      const cache = window.createCacheRelay();
      return [await cache.delete(["REQ", "a", { ids }]), (await cache.event(ephemeral)).ok];
    },
    [plain.id, spared.id],
    note("", { kind: 24133 }),
  );
  expect(results).toEqual([[plain.id], false]);
});

test("the NStore counts and removes, and rejects a forgery and an aborted call", async () => {
  const results = await first.evaluate(async (event) => {
    const store = window.createNStore();
    const filters = [{ ids: [event.id] }];
    const nameOf = (call) => call.catch((error) => error.name);
    const forged = await nameOf(store.event({ ...event, content: "forged" }));
    await store.event(event);
    const before = await store.count(filters);
    await store.remove(filters);
    const controller = new AbortController();
    const aborted = nameOf(store.query(filters, { signal: controller.signal }));
    controller.abort();
    return [forged, before.count, (await store.count(filters)).count, await aborted];
  }, note("through an NStore"));
  expect(results).toEqual(["InvalidEvent", 1, 0, "AbortError"]);
});

test("a key-value table stored on one origin is read on another that may see personal events", async () => {
  await store(writer.sign(await first.evaluate(() => window.keyValue.createTable("scores", { best: "12" }))));
  const read = () =>
    second.evaluate(async (key) => (await window.keyValue.getTable(key, "scores"))?.values, writer.pubkey);
  expect(await read()).toBeUndefined();
  await device.dashboard.sites.set({ origin: sites[1].origin }, { type: "events" }, "allowed", true);
  expect(await read()).toEqual({ best: "12" });
});

describe("the socket", () => {
  /** `basic` hides every call that NIP-DB itself lacks, as another provider would. */
  async function connect(page: Page, basic = false) {
    await page.evaluate(async (basic) => {
      const { add, query, count, subscribe } = window.nostrdb;
      const Socket = basic ? window.StoreSocket.using({ add, query, count, subscribe }) : window.StoreSocket;
      window.socket?.close();
      window.socket = new Socket(window.STORE_URL);
      window.heard = [];
      window.socket.addEventListener("message", ({ data }) => window.heard.push(JSON.parse(data)));
      await new Promise((resolve) => (window.socket.onopen = resolve));
    }, basic);
    const send = (message) => page.evaluate((text) => window.socket.send(text), JSON.stringify(message));
    async function next(count = 1) {
      await expect.poll(() => page.evaluate(() => window.heard.length)).toBeGreaterThanOrEqual(count);
      return page.evaluate(() => window.heard.splice(0));
    }
    return { send, next };
  }

  test.each([false, true])(
    "gives stored events, EOSE, then live ones until CLOSE (basic provider: %s)",
    async (basic) => {
      const tags = [["t", `socket ${basic}`]];
      const filter = { "#t": [tags[0][1]] };
      const [stored, live, late] = ["stored", "live", "late"].map((content) => note(content, { tags }));
      const { send, next } = await connect(second, basic);
      await send(["EVENT", stored]);
      expect(await next()).toEqual([["OK", stored.id, true, ""]]);
      await send(["REQ", "a", filter]);
      expect(await next(2)).toEqual([
        ["EVENT", "a", stored],
        ["EOSE", "a"],
      ]);
      await store(live);
      expect(await next()).toEqual([["EVENT", "a", live]]);
      await send(["CLOSE", "a"]);
      await store(late);
      await send(["COUNT", "b", filter]);
      expect(await next()).toEqual([["COUNT", "b", { count: 3 }]]);
    },
  );

  test("answers bad input in NIP-01's terms, and stays open", async () => {
    const { send, next } = await connect(second);
    const invalid = expect.stringMatching(/^invalid: /);
    const forged = { ...note("real"), content: "forged" };
    for (const [message, answer] of [
      ["nonsense", ["NOTICE", invalid]],
      [
        ["EVENT", null],
        ["NOTICE", invalid],
      ],
      [
        ["EVENT", forged],
        ["OK", forged.id, false, invalid],
      ],
      [
        ["REQ", "a", { kinds: "1" }],
        ["CLOSED", "a", invalid],
      ],
      [
        ["COUNT", "a", 7],
        ["CLOSED", "a", invalid],
      ],
    ]) {
      await send(message);
      expect(await next()).toEqual([answer]);
    }
  });

  test("frees its streams when a REQ is replaced and when it closes", async () => {
    const closes = await second.evaluate(async () => {
      const codes: number[] = [];
      // Either leak would pass the limit of 256 streams a page.
      for (let round = 0; round < 3; round++) {
        const socket = new window.StoreSocket();
        await new Promise((resolve) => (socket.onopen = resolve));
        for (let i = 0; i < 400; i++) socket.send(JSON.stringify(["REQ", `${i >> 1}`, { limit: 0 }]));
        await new Promise<void>((resolve, reject) => {
          let ends = 0;
          socket.onmessage = ({ data }) =>
            data.includes("EOSE") ? ++ends === 200 && resolve() : reject(new Error(data));
        });
        socket.close();
        codes.push((await new Promise<CloseEvent>((resolve) => (socket.onclose = resolve))).code, socket.readyState);
      }
      return codes;
    });
    expect(closes).toEqual([1000, 3, 1000, 3, 1000, 3]);
  });

  test("is an empty relay for a blocked site", async () => {
    await device.dashboard.sites.set({ origin: sites[2].origin }, { type: "events" }, "blocked");
    const { send, next } = await connect(await importInto(await device.open(sites[2].origin), "/sdks.js"));
    await send(["REQ", "a", {}]);
    expect(await next(2)).toEqual([
      ["EOSE", "a"],
      ["CLOSED", "a", expect.stringMatching(/^restricted: /)],
    ]);
  });
});
