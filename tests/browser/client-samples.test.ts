/**
 * Runs the docs' samples in each state, one after another in one page, with a key and one relay. A sample's globals are
 * a signed note as `event` or `signedEvent`, its `pubkey`, and a NIP-07 `nostr` with that key.
 */
import { readFileSync } from "node:fs";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { findSamples, type Sample } from "../../rig/samples.ts";
import { ERROR_NAMES } from "../../src/shared/errors.ts";
import { embed, hasStore, startStage, STATES, type Stage, type State } from "./client/five-states.ts";
import { importInto } from "./client/module-site.ts";
import { bundleSamples, releasedSamples } from "./client/samples.ts";

/** The polyfill comes last, or it would hide a sample's need of it. */
const usesPolyfill = ({ code }: Sample) => Number(code.includes("nostr-larder/polyfill"));
const current = findSamples().sort((a, b) => usesPolyfill(a) - usesPolyfill(b));
const released = releasedSamples();
const all = [...current, ...released];

let stage: Stage;
let relay: RealRelay;

beforeAll(async () => {
  relay = await startRealRelay();
  stage = await startStage(await bundleSamples(all, relay.url));
  await stage.device.dashboard.signer.create({});
  await stage.device.dashboard.relays.add(relay.url);
});
afterAll(() => Promise.all([stage.close(), relay.close()]));

/** A loop over a stream may be meant never to end, and the provider's own calls may wait for the user. No adapter does. */
const mayNotEnd = ({ code }: Sample, state: State) =>
  (/for await/.test(code) && !/\bbreak\b/.test(code)) ||
  (state === "unanswered" && /\bnostrdb\b|requestAccess/.test(code));

async function runSample(page: Page, sample: Sample, state: State) {
  const { code, place } = sample;
  const index = all.indexOf(sample);
  const running = `import("/sample-${index}.js").then((ran) => (window.ran = ran), (error) => run.faults.push(\`\${error}\`))`;
  if (mayNotEnd(sample, state)) return void (await page.evaluate(`void ${running}`));
  const limit = `new Promise((resolve) => setTimeout(resolve, 30_000, "it did not end"))`;
  expect(await page.evaluate(`Promise.race([${running}.then(() => "done"), ${limit}])`), place).toBe("done");

  if (hasStore(state) && /useEvents\(/.test(code) && /export default/.test(code)) {
    await inPage(page, "await db.add(event)");
    await expect
      .poll(() => page.evaluate(() => document.body.textContent), { message: place })
      .toContain("Hello, Larder");
  }
  const { faults, checks } = await inPage(
    page,
    "window.ran?.unmount?.(); return { ...run, faults: run.faults.splice(0) }",
  );
  expect.soft(faults, place).toEqual([]);
  if (!hasStore(state)) return;
  await inPage(page, "await db.remove({ authors: [pubkey] })");
  // The handshake finds extensions.
  if (state === "embedded" && /findProviders|requestAPI/.test(code)) return;
  const own = checks.filter((check) => check.sample === index);
  expect.soft(own, place).toHaveLength(code.split("// => ").length - 1);
  for (const { actual, expected } of own) expect.soft(actual, place).toEqual(expected);
}

async function runAll(samples: Sample[], state: State, name: string = state) {
  const namespaces = samples.flatMap(({ code }) =>
    [...code.matchAll(/namespace(?:\(|: )"(.+?)"/g)].map(([, name]) => name),
  );
  const page = await importInto(await stage.open(state, namespaces), "/sample-page.js");
  const { sign, secret } = author(`samples ${name}`);
  const event = sign({ content: "Hello, Larder", created_at: Math.floor(Date.now() / 1000) });
  await inPage(page, "prepare(event, secret)", { event, secret: [...secret] });
  if (state === "embedded") await embed(page, `{ signer: nostr, relays: ["${relay.url}"] }`);
  for (const sample of samples) await runSample(page, sample, state);
  expect(await inPage(page, "return run.faults")).toEqual([]);
  await page.close();
}

test.each(STATES)("%s: every sample in the docs runs, and gives what it says where there is a store", (state) =>
  runAll(current, state),
);

test("the samples of earlier releases still do what they say on an allowed site", async () => {
  await stage.device.dashboard.events.clear();
  await runAll(released, "allowed", "released");
});

test("the API's page names every call, and every error that a page can get", async () => {
  const page = await stage.open("blocked");
  const calls = await page.evaluate(() => Object.keys({ ...window.nostrdb, ...window.nostrdb.map("any") }));
  const dashboardOnly = ["InvalidKey", "WrongPassphrase"];
  const text = ["api", "sync"].map((name) => readFileSync(`docs/${name}.md`, "utf8")).join("");
  const missing = [...calls, ...ERROR_NAMES].filter((name) => !new RegExp(`\`${name}[(\`]`).test(text));
  expect(missing).toEqual(dashboardOnly);
});
