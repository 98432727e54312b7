/** Sites whose policies, settings or deployments stand in the worker's way. Either it starts, or the error names the cure. */
import { expect, onTestFinished, test } from "vitest";
import { embeddedFiles } from "../../rig/browser/embedded.ts";
import { PLAIN_HOST } from "../../rig/browser/launch.ts";
import { inPage } from "../../rig/browser/page.ts";
import type { Served } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { engine, setUpSites, type Tab } from "../support/embedded.ts";

const newSite = setUpSites();
const outcomeOf = (tab: Tab, call: string) => inPage(tab, `return ${call}.catch(String)`);
const withPolicy = (policy: string): Record<string, Served> => ({
  "/": { body: "<!doctype html><body></body>", headers: { "content-security-policy": policy } },
});

test("the worker starts where Trusted Types are required, unless the page forbids its policy", async () => {
  const required = "require-trusted-types-for 'script'";
  expect(await outcomeOf(await (await newSite(withPolicy(required))).open(), "db.count({})")).toBe(0);
  const strict = await (await newSite(withPolicy(`${required}; trusted-types other`))).open();
  const isEnforced = await strict.evaluate(`"trustedTypes" in window`);
  expect(String(await outcomeOf(strict, "db.count({})"))).toMatch(isEnforced ? /"larder" to trusted-types/ : /^0$/);
});

test("missing files give an error that names the cure, and a meta tag can say where they are", async () => {
  const { "/moved/embedded.js": module } = embeddedFiles("/moved");
  const tab = await (await newSite({ "/moved/embedded.js": module! })).open({ folder: "/moved" });
  expect(await outcomeOf(tab, "db.count({})")).toMatch(/^StorageFailed.*\/moved\/larder\/page.*"assets"/);
  await inPage(tab, `document.head.innerHTML = '<meta name="larder-assets" content="/nostr-larder/larder">'`);
  expect(await outcomeOf(tab, "openLarder().count({})")).toBe(0);
});

test("the option assets is resolved against the page's address, whatever its base", async () => {
  const tab = await (await newSite()).open();
  await inPage(tab, `document.head.innerHTML = '<base href="/elsewhere/">'`);
  expect(await outcomeOf(tab, `openLarder({ assets: "nostr-larder/larder" }).count({})`)).toBe(0);
});

test.each([
  ["page", "script-src", "engine"],
  ["engine", "worker-src", "page"],
])(
  "if the %s script fails, the error names %s, the %s script loads all the same, and the next call tries again",
  async (failing, directive, other) => {
    const asked = new Set<string>();
    let isBroken = true;
    const files = Object.entries(embeddedFiles()).flatMap(([path, { body }]) => {
      const name = [failing, other].find((part) => path.includes(`/${part}-`));
      const file = {
        get body() {
          asked.add(name!);
          return name === failing && isBroken ? "<!doctype html>" : body;
        },
        headers: { "cache-control": "no-store" },
      };
      return name ? [[path, file]] : [];
    });
    const tab = await (await newSite(Object.fromEntries(files))).open();
    expect(await outcomeOf(tab, "db.count({})")).toMatch(new RegExp(`^StorageFailed.*/${failing}-.*${directive}`));
    await expect.poll(() => asked.has(other)).toBe(true);
    isBroken = false;
    expect(await outcomeOf(tab, "db.count({})")).toBe(0);
  },
);

test("an open tab outlives a deployment that removes the worker's files, or is told to reload", async () => {
  const relay = await startRelay();
  onTestFinished(() => relay.close());
  const [path, { body }] = Object.entries(embeddedFiles()).find(([name]) => name.includes("/sync-"))!;
  /** A site that serves the sync code this many times, and after that its HTML page, as single-page hosts do. */
  async function visit(times: number) {
    const headers = { "content-type": "" };
    const left = { times };
    const file = {
      headers,
      get body() {
        headers["content-type"] = left.times > 0 ? "text/javascript" : "text/html";
        return left.times-- > 0 ? body : "<!doctype html>";
      },
    };
    return { left, tab: await (await newSite({ [path]: file })).open({ as: author("alice"), relays: [relay.url] }) };
  }
  const { left, tab } = await visit(1);
  await expect.poll(() => left.times).toBe(0);
  expect(await outcomeOf(tab, `db.publish("ui", 1)`)).toMatchObject({ status: "synced" });
  expect(await outcomeOf((await visit(0)).tab, `db.publish("ui", 1)`)).toMatch(/^NewerVersion.*Reload the page/);
});

test.runIf(engine === "chromium")(
  "on plain http, a tab that closes is known to be gone without a timeout",
  async () => {
    const site = await newSite({}, PLAIN_HOST);
    const first = await site.open({ withoutSharedWorker: true });
    await inPage(first, "await db.count({})");
    const second = await site.open({ withoutSharedWorker: true });
    await inPage(
      second,
      `await db.count({});
     window.takeovers = [];
     new BroadcastChannel("larder:workers").onmessage = ({ data }) => data.type === "leader" && takeovers.push(data.takeovers)`,
    );
    await first.goto("about:blank");
    expect(await inPage(second, "await db.count({}); return db.count({})")).toBe(0);
    // A takeover after a timeout is counted, and doubles the wait for the next.
    expect(
      await inPage(
        second,
        "await new Promise((done) => setTimeout(done, 300)); return new Set(takeovers).size === 1 && takeovers[0]",
      ),
    ).toBe(0);
  },
);

test("persist asks the browser to keep the site's storage, and nothing else does", async () => {
  const tab = await (await newSite()).open();
  const asks = `let asks = 0;
    Object.defineProperty(navigator, "storage", { value: { persist: async () => ++asks } });
    await openLarder().close();
    const before = asks;
    await openLarder({ persist: true }).close();
    return [before, asks]`;
  expect(await inPage(tab, asks)).toEqual([0, 1]);
});
