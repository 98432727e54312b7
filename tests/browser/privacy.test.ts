/** What only a browser can show of docs/privacy.md and docs/security.md. */
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { browserName, startDevice, type Device } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { answer, control, openPopup, press, sees } from "../support/pages.ts";

const isFirefox = browserName === "firefox";
let device: Device;
let site: TestSite;

beforeAll(async () => {
  [device, site] = await Promise.all([
    startDevice(),
    serveSite({
      "/titled.html": `<script>document.title = "nostrdb is " + typeof nostrdb</script>`,
      "/remote.js": { body: "", headers: { "access-control-allow-origin": "*" } },
    }),
  ]);
});
afterAll(() => Promise.all([device.close(), site.close()]));

/** A relay's host that sets a cookie with every answer, and notes what each request carries. */
async function startTracker() {
  const requests: { what: string; cookie?: string; origin?: string }[] = [];
  const counts = { open: 0 };
  const note = (what, { cookie, origin }: { cookie?: string; origin?: string }) =>
    `${requests.push({ what, cookie, origin }) > 1 ? "later" : "first"}=1; SameSite=None; Secure`;
  const server = createServer(({ url, headers }, response) =>
    response.writeHead(200, { "set-cookie": url === "/favicon.ico" ? [] : note(`GET ${url}`, headers) }).end("{}"),
  );
  new WebSocketServer({ server })
    .on("headers", (lines, { url, headers }) => lines.push(`Set-Cookie: ${note(`WS ${url}`, headers)}`))
    .on("connection", (socket) => (counts.open++, socket.on("close", () => counts.open--)));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const host = `localhost:${(server.address() as AddressInfo).port}`;
  return { host, requests, counts, close: () => server.close().closeAllConnections() };
}

test("a relay's host gets no cookie and no origin from Larder and can set none, and its own site keeps both", async () => {
  const { host, requests, counts, close } = await startTracker();
  const own = await device.open(`http://${host}/site`);
  const seen = (what: string) => expect.poll(() => requests.map((request) => request.what)).toContain(what);
  for (const path of ["/a", "/b"]) {
    await device.dashboard.relays.add(`ws://${host}${path}`);
    await Promise.all([seen(`WS ${path}`), seen(`GET ${path}`)]);
    await device.dashboard.relays.remove(`ws://${host}${path}`);
    // Its sockets go with it, and the next worker's are as clean.
    await device.stopWorker();
    await expect.poll(() => counts.open).toBe(0);
  }
  await device.dashboard.events.addTexts([JSON.stringify(author("a").sign({ content: `http://${host}/picture.png` }))]);
  const explorer = await device.openExtension("extension/dashboard.html#events");
  await explorer.locator(".viewport button").click();
  await control(explorer, "Load image…");
  expect(requests.map(({ what }) => what)).not.toContain("GET /picture.png");
  await press(explorer, "Load image…");
  await seen("GET /picture.png");
  expect(requests.filter(({ cookie, origin }) => cookie ?? origin)).toEqual([]);

  await own.evaluate(`new Promise((done) => (new WebSocket("ws://${host}/own").onopen = () => done()))`);
  expect(requests.at(-1)).toEqual({ what: "WS /own", cookie: "first=1", origin: `http://${host}` });
  await Promise.all([own.close(), explorer.close()]);
  close();
});

test("the dashboard's calls are served to no other page of the extension, and its pages may load no remote code", async () => {
  const outside = await device.openExtension("src/content/bridge.js");
  const served = `const port = chrome.runtime.connect({ name: "dashboard" });
    port.postMessage({ id: "call", type: "APPLY", path: [], argumentList: ["sites", "list", []].map((value) => ({ type: "RAW", value })) });
    return new Promise((done) => (port.onMessage.addListener(() => done(true)), port.onDisconnect.addListener(() => done(false))))`;
  const inside = device.control;
  expect([await inPage(outside, served), await inPage(inside, served)]).toEqual([false, true]);
  const loading = `return import(url).then(() => "loaded", () => "refused")`;
  expect(await inPage(inside, loading, { url: `${site.origin}/remote.js` })).toBe("refused");
  await outside.close();
});

test.skipIf(isFirefox)("the permissions add no warning to that of the content scripts", async () => {
  const manifest = JSON.parse(readFileSync("dist/chrome/manifest.json", "utf8"));
  const warnings = (given) =>
    inPage(device.control, "return chrome.management.getPermissionWarningsByManifest(text)", {
      text: JSON.stringify(given),
    });
  const bare = await warnings({ ...manifest, permissions: [], host_permissions: [] });
  expect([bare.length, await warnings(manifest)]).toEqual([1, bare]);
});

test("the popup links the privacy statement, which names every permission and runs no script", async () => {
  const page = await device.openAllowed(site.origin);
  const popup = await openPopup(device, page);
  const path = await (await control(popup, "Privacy statement")).evaluate((link) => link.getAttribute("href"));
  await popup.close();
  const statement = await device.openExtension(`extension/${path}`);
  const manifest = JSON.parse(readFileSync("manifest.json", "utf8"));
  const declared = manifest.browser_specific_settings.gecko.data_collection_permissions.required;
  const named = await statement.$$eval("code", (all) => all.map((code) => code.textContent));
  expect(named).toEqual(expect.arrayContaining([...manifest.permissions, ...manifest.host_permissions, ...declared]));
  expect(await statement.evaluate("document.scripts.length")).toBe(0);
  await Promise.all([page.close(), statement.close()]);
});

test("a private window has no provider unless the user lets Larder run there", async () => {
  const allowed = await device.openAllowed(site.origin);
  if (isFirefox) {
    const { connection } = device.browser as never as { connection };
    const { result } = await connection.send("browsingContext.getTree", { "moz:scope": "chrome" });
    // Automation cannot drive a private window's tabs, so the page tells its finding by its title.
    const expression = `(async (url) => {
      const opened = OpenBrowserWindow({ private: true });
      await new Promise((done) => opened.addEventListener("load", done, { once: true }));
      await opened.delayedStartupPromise;
      const tab = opened.gBrowser.addTrustedTab(url);
      while (!tab.label.startsWith("nostrdb is ")) await new Promise((done) => setTimeout(done, 50));
      const { label } = tab;
      opened.close();
      return label;
    })("${site.origin}/titled.html")`;
    const target = { context: result.contexts[0].context };
    const seen = await connection.send("script.evaluate", { expression, target, awaitPromise: true });
    expect(seen.result.result.value).toBe("nostrdb is undefined");
  } else {
    const context = await device.browser.createBrowserContext();
    const page = await context.newPage();
    await page.goto(site.origin);
    expect(await page.evaluate("typeof nostrdb")).toBe("undefined");
    await context.close();
  }
  await allowed.close();
});

test.skipIf(!isFirefox)("a container is asked about by itself, and its window says what is shared", async () => {
  const plain = await device.openAllowed(site.origin);
  const container = await device.browser.createBrowserContext();
  const page = await container.newPage();
  await page.goto(site.origin);
  expect(
    await inPage(page, "window.calls = Promise.allSettled([db.requestAccess(), db.getPubkey()]); return db.access()"),
  ).toBe("unasked");
  expect(await answer(device, "Block")).toMatch(/open in container \d+\..*the same events/);
  await expect.poll(() => device.dashboard.sites.questions()).toMatchObject([{ subject: { type: "namespace" } }]);
  await expect
    .poll(async () => (await device.pagesAt((await device.dashboard.sites.questions())[0]!.id)).length)
    .toBe(1);
  expect(await answer(device, "Block")).toMatch(/the same public key, device id and saved data/);
  expect(await inPage(page, "return (await calls).map(({ value, reason }) => value ?? reason.name)")).toEqual([
    "blocked",
    "PermissionDenied",
  ]);
  expect(await inPage(plain, "return db.access()")).toBe("allowed");
  await Promise.all([container.close(), plain.close()]);
});

test.skipIf(!isFirefox)("storage is made persistent, and withdrawn access to sites is shown", async () => {
  const page = await device.openExtension("extension/dashboard.html#sites");
  await expect.poll(() => page.evaluate("navigator.storage.persisted()")).toBe(true);
  await sees(page, "Let every site use");
  await sees(page, "keeps Larder out", false);
  await page.evaluate(`browser.permissions.remove({ origins: ["http://*/*", "https://*/*"] })`);
  await control(page, "Restore access");
  await expect
    .poll(() => page.evaluate("browser.action.getTitle({})"))
    .toBe("Larder: the browser keeps it out of some sites");
  const app = await device.open(site.origin);
  expect(await app.evaluate("typeof nostrdb")).toBe("undefined");
  await sees(await openPopup(device, app), "keeps Larder out");
});
