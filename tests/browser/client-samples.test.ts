/**
 * Runs the docs' samples. Each gets an empty store, a key, one relay, and a new site that is allowed the store, its own
 * namespace and those that the sample names. Its globals are a signed note as `event` or `signedEvent`, its
 * `pubkey`, and a NIP-07 `nostr` with that key.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { ERROR_NAMES } from "../../src/shared/errors.ts";
import { bundle } from "../../rig/browser/bundle.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { serveModules } from "./client/module-site.ts";
import { findSamples, type Sample } from "../../rig/samples.ts";
import { sampleFiles } from "./client/samples.ts";

declare const window: any;

let device: Device;
let relay: RealRelay;

beforeAll(async () => {
  [device, relay] = await Promise.all([startDevice(), startRealRelay()]);
  await device.dashboard.signer.create({});
  await device.dashboard.relays.add(relay.url);
});
afterAll(() => Promise.all([device.close(), relay.close()]));

async function build(sample: Sample) {
  // Within the checkout, where the SDKs and the package's own name resolve.
  const folder = mkdtempSync("dist/sample-");
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, code] of Object.entries(sampleFiles(sample, relay.url))) writeFileSync(join(folder, name), code);
  return bundle(join(folder, "entry.js"));
}

/** Runs in the page. */
function prepare(event) {
  const run = { faults: [] as string[], checks: [] };
  const nostr = { getPublicKey: async () => event.pubkey, signEvent: (template) => window.signForSample(template) };
  Object.assign(window, { run, checks: run.checks, event, signedEvent: event, pubkey: event.pubkey, nostr });
  console.error = (...parts) => run.faults.push(parts.join(" "));
  window.addEventListener("error", ({ message }) => run.faults.push(message));
  window.addEventListener("unhandledrejection", ({ reason }) => run.faults.push(String(reason)));
}

test.each(findSamples())("the sample at $place does what it says", async (sample) => {
  const site = await serveModules({ "/sample.js": await build(sample) });
  onTestFinished(site.close);
  await device.dashboard.events.clear();
  const namespaces = [...sample.code.matchAll(/namespace(?:\(|: )"(.+?)"/g)].map(([, name]) => name);
  const page = await device.openAllowed(site.origin, namespaces);
  onTestFinished(() => page.close());

  const user = author(sample.place);
  const event = user.sign({ content: "Hello, Larder", created_at: Math.floor(Date.now() / 1000) });
  await page.exposeFunction("signForSample", (template) => user.sign(template));
  await page.evaluate(prepare, event);
  // A loop over a stream may be meant never to end. It passes if nothing fails in its turn.
  const endless = /for await/.test(sample.code) && !/\bbreak\b/.test(sample.code);
  const turn = `new Promise((resolve) => setTimeout(resolve, ${endless ? 3000 : 60_000}, "running"))`;
  const state = await page.evaluate(`Promise.race([import("/sample.js").then(() => "done"), ${turn}])`);
  if (!endless) expect(state).toBe("done");

  if (/useEvents\(/.test(sample.code) && /export default/.test(sample.code)) {
    await page.evaluate((event) => window.nostrdb.add(event), event);
    await expect.poll(() => page.evaluate(() => document.body.textContent)).toContain(event.content);
  }
  const { faults, checks } = await page.evaluate(() => window.run);
  expect(faults).toEqual([]);
  expect(checks).toHaveLength(sample.code.split("// => ").length - 1);
  for (const { actual, expected } of checks) expect(actual).toEqual(expected);
});

test("the API's page names every call, and every error that a page can get", async () => {
  const site = await serveModules({});
  onTestFinished(site.close);
  const page = await device.open(site.origin);
  const calls = await page.evaluate(() => Object.keys({ ...window.nostrdb, ...window.nostrdb.map("any") }));
  const dashboardOnly = ["InvalidKey", "WrongPassphrase", "UnsentWrites"];
  const text = ["api", "sync"].map((name) => readFileSync(`docs/${name}.md`, "utf8")).join("");
  const missing = [...calls, ...ERROR_NAMES].filter((name) => !new RegExp(`\`${name}[(\`]`).test(text));
  expect(missing).toEqual(dashboardOnly);
});
