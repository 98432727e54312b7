/**
 * `npm start`: runs a relay and the demo on loopback, and opens the build in a throw-away browser profile. With no
 * display, or with `--headless`, it runs through the demo on two profiles instead, and exits with 0 only if every step
 * worked.
 */
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { parseArgs } from "node:util";
import { serveDemo } from "../demo/serve.ts";
import { tour } from "../demo/tour.ts";
import { startDevice, type Device } from "../rig/browser/device.ts";
import { findBrowser, type BrowserName } from "../rig/browser/find-browser.ts";
import { startProfile, type Profile } from "../rig/browser/profile.ts";
import { startRealRelay } from "../rig/relay/real-relay.ts";
import { requireBrowsers } from "./browsers.ts";
import { reloadOnChange } from "./watch.ts";

const { values: flags } = parseArgs({
  options: { headless: { type: "boolean" }, firefox: { type: "boolean" }, watch: { type: "boolean" } },
});
const hasDisplay = process.platform !== "linux" || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
const headless = flags.headless ?? !hasDisplay;
const onlyFirefox = findBrowser("firefox") && !findBrowser("chromium");
const browser: BrowserName = flags.firefox || onlyFirefox ? "firefox" : "chromium";
requireBrowsers([browser]);

const relay = await startRealRelay();
const keys = { Alice: randomBytes(32).toString("hex"), Bob: randomBytes(32).toString("hex") };
const demo = await serveDemo({ relay: relay.url, keys });
const profiles: Profile[] = [];
console.log(`Relay: ${relay.url}\nDemo:  ${demo.origin} in ${browser}`);

async function startWithExtension(): Promise<Device> {
  const device = await startDevice({ browser, headless });
  profiles.push(device);
  await device.dashboard.signer.import(keys.Alice, {});
  await device.dashboard.relays.add(relay.url);
  return device;
}

async function showDemo(): Promise<void> {
  const device = await startWithExtension();
  const closed = new Promise((done) => device.browser.once("disconnected", done));
  const setUpTabs = await device.browser.pages();
  await device.open(demo.origin);
  for (const tab of setUpTabs) await tab.close();
  console.log("The profile has a new key and this relay. Close the browser, or press Ctrl+C, to end and erase it.");
  console.log("Open the same address in any other browser to see the demo without the extension.");
  const stopWatching = flags.watch ? reloadOnChange(device, browser) : undefined;
  await closed;
  stopWatching?.();
}

async function runTour(): Promise<void> {
  console.log("Touring the demo headless, on two profiles.");
  const desktop = await startProfile({ browser, headless });
  profiles.push(desktop);
  await tour({ laptop: await startWithExtension(), desktop, relay, origin: demo.origin });
  console.log("Every step worked.");
}

// Puppeteer answers Ctrl+C by killing the browser and exiting at once.
process.on("exit", () => {
  for (const { profile } of profiles) rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
});

try {
  await (headless && !flags.watch ? runTour() : showDemo());
} finally {
  await Promise.allSettled([...profiles, demo, relay].map((part) => part.close()));
}
