import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserName, startDevice, type Device } from "../../rig/browser/device.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

const built = (path: string) => readFileSync(`dist/${browserName === "firefox" ? "firefox" : "chrome"}/src/${path}`);
let device: Device;
let site: TestSite;

beforeAll(async () => {
  device = await startDevice();
  site = await serveSite({
    "/strict": {
      body: `<!doctype html><script nonce="n">document.title = typeof window.nostrdb.query</script>`,
      headers: {
        "content-security-policy": "default-src 'none'; script-src 'nonce-n'; require-trusted-types-for 'script'",
      },
    },
    "/framed": `<!doctype html><iframe src="/strict"></iframe>`,
  });
});
afterAll(() => Promise.all([device.close(), site.close()]));

test("the provider is there for the first inline script, under a strict CSP and in frames", async () => {
  const page = await device.open(`${site.origin}/strict`);
  expect(await page.title()).toBe("function");
  await page.goto(`${site.origin}/framed`);
  expect(await page.evaluate("frames[0].document.title")).toBe("function");
});

test.each(["nip", "nip123"])("%s:requestAPI is answered at once, with a frozen announcement", async (prefix) => {
  const page = await device.open(site.origin);
  const heard = await page.evaluate(`{
    const heard = [];
    addEventListener("${prefix}:announceAPI", ({ detail }) =>
      heard.push({ ...detail, api: detail.api === nostrdb, frozen: Object.isFrozen(detail) }));
    dispatchEvent(new Event("${prefix}:requestAPI"));
    [...heard];
  }`);
  expect(heard).toEqual([
    {
      nip: "DB",
      name: "Larder",
      uuid: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/),
      description: expect.stringContaining("Nostr"),
      icon: expect.stringMatching(/^data:image\/svg\+xml/),
      api: true,
      frozen: true,
    },
  ]);
});

test("a page in strict mode can replace or delete the property", async () => {
  const page = await device.open(site.origin);
  expect(
    await page.evaluate(`(() => { "use strict"; window.nostrdb = 1; return [nostrdb, delete window.nostrdb] })()`),
  ).toEqual([1, true]);
});

test("a property that is already taken is left alone, and the provider still announces itself at load", async () => {
  const page = await device.open(site.origin);
  await page.evaluate(
    `window.nostrdb = "theirs"; addEventListener("nip:announceAPI", (e) => (window.heard = e.detail.name))`,
  );
  await page.evaluate(built("inpage/provider.js").toString());
  expect(await page.evaluate("[nostrdb, heard]")).toEqual(["theirs", "Larder"]);
});

test("provider and bridge together are under 30 KB", () => {
  expect(built("inpage/provider.js").length + built("content/bridge.js").length).toBeLessThan(30_000);
});

test("a page that makes no call does not wake the worker", async () => {
  await device.stopWorker();
  await expect.poll(device.workerRuns).toBe(false);
  const page = await device.open(`${site.origin}/framed`);
  await page.evaluate(
    `dispatchEvent(new Event("nip:requestAPI")); nostrdb.configure(); void nostrdb.namespace("a").map("m")`,
  );
  await page.reload();
  expect(await device.workerRuns()).toBe(false);
  expect(await page.evaluate("nostrdb.supports()")).toEqual(
    expect.arrayContaining(["search", "subscribe", "changes", "sync"]),
  );
  expect(await device.workerRuns()).toBe(true);
});
