/** Two allowed sites with every SDK loaded, two relays, and ways to run an app on them. */
import { readFileSync } from "node:fs";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll } from "vitest";
import { bundle } from "../../../rig/browser/bundle.ts";
import { inPage } from "../../../rig/browser/page.ts";
import { author } from "../../../rig/events.ts";
import { startRelay, type TestRelay } from "../../../rig/relay/test-relay.ts";
import { startStage, type Stage, type State } from "./five-states.ts";
import { importInto } from "./module-site.ts";

export const SDKS = ["NDK", "applesauce", "Snort", "Nostrify", "nostr-tools"];
export const [a, b, c, x] = ["a", "b", "c", "x"].map((name) => author(name).pubkey);

/** `setUpSdks` gives each test file its own. */
export let now: number;
export let stage: Stage;
export let relay: TestRelay;
export let otherRelay: TestRelay;
/** Two allowed sites. */
export let site: Page;
export let otherSite: Page;

export const open = async (state: State) => importInto(await stage.open(state), "/sdks.js");

export function setUpSdks() {
  now = Math.floor(Date.now() / 1000);
  beforeAll(async () => {
    const polyfill = readFileSync("node_modules/window.nostrdb.js/dist/window.nostrdb.js", "utf8");
    const modules = { "/sdks.js": await bundle("tests/browser/client/sdk-page.ts"), "/polyfill.js": polyfill };
    [stage, relay, otherRelay] = await Promise.all([startStage(modules), startRelay(), startRelay()]);
    [site, otherSite] = [await open("allowed"), await open("allowed")];
  });
  afterAll(() => Promise.all([stage, relay, otherRelay].map((part) => part.close())));
}

export function userNamed(name: string) {
  const { sign, pubkey, secret } = author(name);
  return {
    sign,
    pubkey,
    secret: Buffer.from(secret).toString("hex"),
    profile: (name: string, age: number) => sign({ kind: 0, created_at: now - age, content: JSON.stringify({ name }) }),
    list: (follows: string[], age: number) =>
      sign({ kind: 3, created_at: now - age, tags: follows.map((key) => ["p", key]) }),
  };
}

/** Runs the body with a new `app`, whose adapter gets the `options` that the page's text gives. */
export const withApp = (page: Page, sdk: string, body: string, values = {}, options = "{ db: window.chosen }") =>
  inPage(
    page,
    `const app = await openApp(sdk, url, ${options}); return (async () => { ${body} })().finally(app.close)`,
    {
      sdk,
      url: relay.url,
      ...values,
    },
  );
export const store = (page: Page, events, options = {}) =>
  inPage(page, "for (const event of events) await db.add(event, options)", { events, options });
export const storedIds = (page: Page, filter) =>
  inPage(page, "return (await db.query([filter])).map(({ id }) => id)", { filter });

export const eachSdk = (check: (sdk: string) => Promise<unknown>, sdks = SDKS) => Promise.all(sdks.map(check));
