/** Resets an installed extension to its initial state, which is much faster than installing it again. */
import type { Page } from "puppeteer-core";
import { systemClock } from "../../src/engine/platform/clock.ts";
import { within } from "../../src/engine/platform/timers.ts";
import type { Device } from "./device.ts";

const CLOSE_OTHER_TABS = `(async () => {
  const [own, all] = await Promise.all([chrome.tabs.getCurrent(), chrome.tabs.query({})]);
  await chrome.tabs.remove(all.map(({ id }) => id).filter((id) => id !== own.id));
  await chrome.alarms.clearAll();
})()`;

/**
 * Clears everything that the extension's permissions let it store. Release 1.0.0 has fewer, and Firefox has no
 * `offscreen`.
 */
const FORGET = `(async () => {
  const { action, alarms, declarativeNetRequest: rules, offscreen, runtime, storage } = chrome;
  const drop = ({ name }) => new Promise((done) => (indexedDB.deleteDatabase(name).onsuccess = done));
  await Promise.all([
    ...(await indexedDB.databases()).map(drop),
    storage.local.clear(),
    storage.session.clear(),
    alarms.clearAll(),
    rules?.updateSessionRules({ removeRuleIds: (await rules.getSessionRules()).map(({ id }) => id) }),
    offscreen?.closeDocument().catch(() => {}),
    action.setBadgeText({ text: "" }),
    action.setTitle({ title: runtime.getManifest().name }),
  ]);
  return true;
})()`;

const TRIES = 3;
const TRY_MS = 5000;

/** The extension's host permissions. After a restart Firefox lists each one twice. */
export const originsOf = (control: Page): Promise<unknown> =>
  control.evaluate("chrome.permissions.getAll().then(({ origins }) => [...new Set(origins)].join())");

/**
 * Wipes the extension and closes every page but `control`. Rejects if the wipe may be incomplete, or if a test has
 * changed the host permissions.
 */
export async function wipe(device: Device, origins: unknown): Promise<void> {
  if ((await originsOf(device.control)) !== origins) throw new Error("The permissions have changed.");
  await device.control.evaluate(CLOSE_OTHER_TABS);
  // Closing the tabs may wake the worker again, and its databases cannot be deleted while it runs.
  for (let i = 0; i < TRIES; i++) {
    await device.stopWorker();
    const isDone = await within(systemClock, TRY_MS, device.control.evaluate(FORGET));
    if (isDone && !(await device.workerRuns())) return;
  }
  throw new Error("The worker keeps waking.");
}
