import type { Page } from "puppeteer-core";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { control } from "../support/pages.ts";

const note = author("a").sign({ content: "stored" });
const sites: TestSite[] = [];
let device: Device;

/** A site that has never been seen. */
async function visit(files = {}) {
  const site = await serveSite(files);
  sites.push(site);
  return { origin: site.origin, page: await device.open(site.origin) };
}

const windows = () => device.pagesAt("approve.html");

async function press(name: string) {
  const window = await device.waitForPage("approve.html");
  const address = (await window.evaluate("location.href")) as string;
  const button = `[...document.querySelectorAll("button")].find((b) => b.textContent.trim() === "${name}" && !b.disabled)`;
  await expect.poll(() => window.evaluate(`Boolean(${button})`)).toBe(true);
  await window.evaluate(`setTimeout(() => ${button}.click())`);
  await expect.poll(() => device.pagesAt(address)).toEqual([]);
}

async function frameIn(page: Page, url: string) {
  await page.evaluate(`new Promise((done) => {
    document.body.append(Object.assign(document.createElement("iframe"), { src: "${url}", onload: () => done() }));
  })`);
  return page.waitForFrame((frame) => frame.url() === url);
}

beforeAll(async () => {
  device = await startDevice();
  await device.dashboard.events.addTexts([JSON.stringify(note)]);
  await device.dashboard.signer.create({});
});
afterEach(async () => expect(await device.dashboard.sites.questions()).toEqual([]));
afterAll(() => Promise.all([device.close(), ...sites.map((site) => site.close())]));

test("50 calls from a new site open one window, even across a worker stop, and its answer settles them all", async () => {
  const { page, origin } = await visit();
  expect(await inPage(page, "return [await db.access(), (await db.supports()).length > 0]")).toEqual(["unasked", true]);
  expect(await windows()).toHaveLength(0);
  await inPage(page, "window.calls = Promise.all(Array.from({ length: 50 }, () => db.count({})))");
  await device.waitForPage("approve.html");
  await device.stopWorker();
  await inPage(page, "await db.access()");
  expect(await windows()).toHaveLength(1);
  await press("Allow");
  expect(await inPage(page, "return [await calls, await db.access()]")).toEqual([Array(50).fill(1), "allowed"]);
  const lastUse = async () =>
    (await device.dashboard.sites.list()).find(({ site }) => site.origin === origin)?.lastUsedAt ?? 0;
  await expect.poll(lastUse).toBeGreaterThan(0);
});

test("a blocked site sees an empty store, changes nothing, and is denied sync", async () => {
  const { page } = await visit();
  await inPage(page, "window.first = db.query({})");
  await press("Block");
  await page.reload();
  const seen = await inPage(
    page,
    `const streamed = [];
     for await (const event of db.subscribe({})) streamed.push(event);
     return [await db.access(), await db.query({}), await db.count({}), (await db.event(note.id)) === undefined,
       await db.add(other), await db.remove({ ids: [note.id] }), await db.lookup("a"), await db.load({}), streamed,
       (await db.changes({}).next()).value]`,
    { note, other: author("b").sign() },
  );
  expect(seen).toEqual(["blocked", [], 0, true, false, 0, [], [], [], { added: [], removed: [] }]);
  expect(await device.dashboard.events.query([{}])).toEqual([note]);
  const denied = failureOf(page, "db.getPubkey()");
  await press("Block");
  expect(await denied).toBe("PermissionDenied");
  for (const call of ["db.publish('a', 1)", "db.watch(['a']).next()", "db.map('m').keys()", "db.broadcast(note)"]) {
    expect(await failureOf(page, call, { note })).toBe("PermissionDenied");
  }
});

test("closing the window blocks until the page reloads, and stores nothing", async () => {
  const { page, origin } = await visit();
  await inPage(page, "window.first = db.count({})");
  await (await device.waitForPage("approve.html")).close();
  expect(await inPage(page, "return first")).toBe(0);
  await device.stopWorker();
  expect(await inPage(page, "return [await db.count({}), await db.access()]")).toEqual([0, "blocked"]);
  expect((await device.dashboard.sites.list()).filter(({ site }) => site.origin === origin)).toEqual([]);
  await page.reload();
  await inPage(page, "window.again = db.count({})");
  await press("Allow");
  expect(await inPage(page, "return again")).toBe(1);
});

test("each namespace is a grant of its own, asked one window at a time, and names those who use it", async () => {
  const owner = await visit();
  const name = owner.origin.replace("://", "_");
  await device.dashboard.sites.set({ origin: owner.origin }, { type: "namespace", name }, "allowed");
  const { page, origin } = await visit();
  await inPage(page, "window.calls = Promise.allSettled([db.namespace(name).getPubkey(), db.getPubkey()])", { name });
  await expect
    .poll(() => device.dashboard.sites.questions())
    .toMatchObject([
      { site: { origin }, subject: { name }, owner: owner.origin, sharedWith: [{ origin: owner.origin }] },
      { subject: { name: origin.replace("://", "_") }, sharedWith: [] },
    ]);
  await device.waitForPage("approve.html");
  expect(await windows()).toHaveLength(1);
  await press("Block");
  await press("Allow");
  expect(await inPage(page, "return [(await calls).map(({ status }) => status), await db.access()]")).toEqual([
    ["rejected", "fulfilled"],
    "unasked",
  ]);
});

test("the user confirms each relay that a site adds or removes", async () => {
  const { origin } = await visit();
  const page = await device.openAllowed(origin);
  const url = origin.replace("http", "ws");
  for (const [call, button, outcome, relays] of [
    ["addRelay", "Block", "PermissionDenied", []],
    ["addRelay", "Allow", "resolved", [url]],
    ["removeRelay", "Allow", "resolved", []],
  ] as const) {
    const result = failureOf(page, `db.${call}(url)`, { url: ` ${origin}/ ` });
    await press(button);
    expect(await result).toBe(outcome);
    expect(await inPage(page, "return (await db.getRelays()).map(({ url }) => url)")).toEqual(relays);
  }
});

test("a cross-origin frame is asked about as a pair, and a same-origin one shares its page's grant", async () => {
  const [inner, outer] = [await visit(), await visit()];
  await device.openAllowed(inner.origin);
  const page = await device.openAllowed(outer.origin);
  expect(await inPage(await frameIn(page, `${outer.origin}/same`), "return db.count({})")).toBe(1);
  const frame = await frameIn(page, `${inner.origin}/cross`);
  await inPage(frame, "window.first = db.count({})");
  await expect
    .poll(() => device.dashboard.sites.questions())
    .toMatchObject([{ site: { origin: inner.origin, top: outer.origin } }]);
  await press("Block");
  expect(await inPage(frame, "return first")).toBe(0);
  expect(await inPage(inner.page, "return db.count({})")).toBe(1);
});

test("a tab's frames share one window at a time, a click on the page ends the reads' wait, and no window outlives the tab", async () => {
  const { page } = await visit();
  const embedded = await Promise.all([serveSite(), serveSite(), serveSite()]);
  sites.push(...embedded);
  const frames = await Promise.all(embedded.map(({ origin }) => frameIn(page, `${origin}/frame`)));
  await inPage(
    page,
    "window.read = db.count({}); window.write = db.add(note); write.then(() => (window.written = true))",
    { note },
  );
  await control(await device.waitForPage("approve.html"), "Privacy statement");
  for (const frame of frames) await inPage(frame, "window.read = db.count({})");
  await expect.poll(async () => (await device.dashboard.sites.questions()).length).toBe(4);
  expect(await inPage(page, `return Promise.race([read, "waiting"])`)).toBe("waiting");
  await page.mouse.click(2, 2);
  expect(await inPage(page, "return [await read, await db.query({}), await db.access(), window.written]")).toEqual([
    0,
    [],
    "unasked",
    null,
  ]);
  expect(await inPage(frames[0]!, "return read")).toBe(0);
  expect(await windows()).toHaveLength(1);
  await page.close();
  await expect.poll(windows).toEqual([]);
  await expect.poll(() => device.dashboard.sites.questions()).toEqual([]);
});

test("the box for personal events is off until it is ticked in the window, and follows the dashboard", async () => {
  const { page, origin } = await visit();
  const isTicked = async () =>
    (await device.dashboard.sites.list()).find(({ site }) => site.origin === origin)?.seesPersonal;
  await inPage(page, "window.asked = db.requestAccess()");
  const box = await control(await device.waitForPage("approve.html"), "Let it see personal events from other sites");
  expect(await box.evaluate((input) => [input.checked, input.click()][0])).toBe(false);
  await press("Allow");
  expect([await inPage(page, "return asked"), await isTicked()]).toEqual(["allowed", true]);

  const dashboard = await device.openExtension("extension/dashboard.html#sites");
  const listed = `[...document.querySelectorAll("section")].find((card) => card.querySelector("h2").textContent.endsWith(":${new URL(origin).port}"))?.querySelector("input")`;
  await expect.poll(() => dashboard.evaluate(`${listed}?.checked`)).toBe(true);
  await dashboard.evaluate(`${listed}.click()`);
  await expect.poll(isTicked).toBe(false);
  await expect.poll(() => dashboard.evaluate(`${listed}.checked`)).toBe(false);
  await dashboard.close();
});

test("an opaque origin gets nothing, though its address is of an allowed site", async () => {
  const body = `<script>(window.nostrdb?.count({}) ?? Promise.resolve(0)).then((count) => {
    document.title = "saw " + count;
    parent.postMessage(document.title, "*");
  })</script>`;
  const { origin } = await visit({
    "/probe": body,
    "/sandboxed": { body, headers: { "content-security-policy": "sandbox allow-scripts" } },
  });
  const page = await device.openAllowed(origin);
  const fromFrame = (attributes: string) =>
    page.evaluate(`new Promise((done) => {
      onmessage = ({ data }) => done(data);
      document.body.innerHTML = '<iframe ${attributes} src="/probe"></iframe>';
    })`);
  expect(await fromFrame("")).toBe("saw 1");
  expect(await fromFrame('sandbox="allow-scripts"')).toBe("saw 0");
  await page.goto(`${origin}/sandboxed`);
  await expect.poll(() => page.title()).toBe("saw 0");
});

test("revoking ends open streams", async () => {
  const { origin } = await visit();
  const page = await device.openAllowed(origin);
  await inPage(
    page,
    "const s = db.subscribe({}); await s.next(); window.waiting = s.next(); window.watching = db.watch(['a']).next(); watching.catch(() => {}); await db.getPubkey()",
  );
  await device.dashboard.sites.set({ origin }, { type: "events" }, "unasked");
  expect(await inPage(page, "return waiting")).toEqual({ done: true });
  await device.dashboard.sites.set({ origin }, { type: "namespace", name: origin.replace("://", "_") }, "blocked");
  expect(await failureOf(page, "watching")).toBe("PermissionDenied");
});

test("the open-store setting admits unasked sites to the event store only, and no blocked one", async () => {
  const [open, blocked] = [await visit(), await visit()];
  await device.dashboard.sites.set({ origin: blocked.origin }, { type: "events" }, "blocked");
  await device.dashboard.sites.configure({ openStore: true });
  expect(await inPage(open.page, "return [await db.count({}), await db.access()]")).toEqual([1, "allowed"]);
  expect(await inPage(blocked.page, "return db.count({})")).toBe(0);
  const sync = failureOf(open.page, "db.getPubkey()");
  await press("Block");
  expect(await sync).toBe("PermissionDenied");
  await device.dashboard.sites.configure({ openStore: false });
  expect(await inPage(open.page, "return db.access()")).toBe("unasked");
});
