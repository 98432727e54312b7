/** Live stores on providers that lack the calls of this release. */
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserName, startDevice, type Device } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import type { TestSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { releasedExtension } from "../../rig/released.ts";
import { liveFiles, mount } from "./client/live-stores.ts";
import { importInto, serveModules } from "./client/module-site.ts";

let device: Device;
let relay: TestRelay;
let site: TestSite;

beforeAll(async () => {
  const polyfill = readFileSync("node_modules/window.nostrdb.js/dist/window.nostrdb.js", "utf8");
  site = await serveModules({ ...(await liveFiles()), "/polyfill.js": polyfill });
  const extension = await releasedExtension(browserName, "1.1.0");
  [device, relay] = await Promise.all([startDevice({ extension }), startRelay()]);
});
afterAll(() => Promise.all([device, relay, site].map((part) => part.close())));

const { sign, pubkey } = author("live providers");
const note = (n: number) => sign({ content: `${n}`, created_at: n });
const profile = (n: number) => sign({ kind: 0, content: `{"name":"${n}"}`, created_at: n });

test("on the extension of 1.1.0, queries load and page, and values and maps sync", async () => {
  relay.add(...[1, 2, 3, 4, 5].map(note), profile(1));
  await device.dashboard.signer.create({});
  await device.dashboard.relays.add(relay.url);
  const page = await device.openAllowed(site.origin);
  expect(await inPage(page, "return typeof db.listen")).toBe("undefined");
  const options = { network: { routing: "outbox" }, include: ["profiles"] };
  const feed = await mount(page, "feed", "liveQuery", { kinds: [1], limit: 2 }, options);
  const count = await mount(page, "count", "liveCount", { kinds: [1] });
  await feed.reaches({
    notes: ["5", "4"],
    related: [profile(1).content],
    hasMore: true,
    fetching: false,
    complete: false,
  });
  await feed.call("more");
  expect(await feed.state()).toMatchObject({ notes: ["5", "4", "3", "2"], error: null });
  await inPage(page, "await db.add(event)", { event: sign({ kind: 5, tags: [["e", note(2).id]] }) });
  await feed.reaches({ notes: ["5", "4", "3", "1"], hasMore: false });
  await count.reaches({ count: 4 });

  const [theme, marks] = [
    await mount(page, "theme", "liveValue", "theme"),
    await mount(page, "marks", "liveMap", "marks"),
  ];
  await theme.reaches({ value: null, loading: false, error: null });
  expect([await theme.call("set", "dark"), await marks.call("set", "a", 1)]).toEqual([true, true]);
  await theme.reaches({ value: "dark", pending: false });
  await marks.reaches({ entries: [["a", 1]], pending: false });

  await device.dashboard.signer.create({ force: true });
  await theme.reaches({ value: null, loading: false, error: null });
  await marks.reaches({ entries: [], loading: false, error: null });
  await page.close();
});

test("on the window.nostrdb.js polyfill, a window pages and follows new notes and their profiles", async () => {
  const page = await device.open(site.origin.replace("127.0.0.1", "localhost"));
  await page.evaluate("delete window.nostrdb");
  await importInto(page, "/polyfill.js");
  expect(await inPage(page, "return typeof db.changes")).toBe("undefined");
  const add = (...events) => inPage(page, "for (const event of events) await db.add(event)", { events });
  // It loses events that are added while it opens, and writes the others a moment later.
  await inPage(page, "await db.query([{ kinds: [7] }])");
  const article = (n: number) => sign({ kind: 30023, content: `${n}`, created_at: n, tags: [["d", `${n}`]] });
  // It does not find by kind a profile that it writes after a query for profiles, so both come first.
  const other = author("live providers, another");
  await add(profile(1), other.sign({ kind: 0, content: "{}", created_at: 6 }));
  await add(...[1, 2, 3, 4, 5].map(note), ...[1, 2, 3, 4].map(article));
  await expect.poll(() => inPage(page, "return db.count([{ kinds: [0, 1, 30023] }])")).toBe(11);
  const feed = await mount(page, "feed", "liveQuery", { kinds: [1], limit: 2 }, { include: ["profiles"] });
  await feed.reaches({ notes: ["5", "4"], related: [profile(1).content], hasMore: true, complete: true });
  await feed.call("more");
  expect(await feed.state()).toMatchObject({ notes: ["5", "4", "3", "2"] });
  await add(other.sign({ content: "6", created_at: 6 }));
  await feed.reaches({ notes: ["6", "5", "4", "3"], related: ["{}", profile(1).content] });

  const filters = [
    { kinds: [30023], authors: [pubkey], limit: 1 },
    { kinds: [1], authors: [pubkey], limit: 3 },
  ];
  const mixed = await mount(page, "mixed", "liveQuery", filters);
  await mixed.reaches({ notes: ["5", "4", "4", "3"] });
  await mixed.call("more");
  await mixed.call("more");
  await mixed.reaches({ notes: ["5", "4", "4", "3", "3", "2", "2", "1"], loading: false });
  await page.close();
});
