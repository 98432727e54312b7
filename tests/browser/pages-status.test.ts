/** The pages say what is so, and why. */
import { nsecEncode } from "nostr-tools/nip19";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { fill, openPopup, press, sees } from "../support/pages.ts";

const user = author("status");
let device, other, relay, site, app, page;

beforeAll(async () => {
  [device, other, relay, site] = await Promise.all([startDevice(), startDevice(), startRelay(), serveSite()]);
  for (const { dashboard } of [device, other]) await dashboard.signer.import(nsecEncode(user.secret), {});
  app = await device.openAllowed(site.origin);
  page = await device.openExtension("extension/dashboard.html#welcome");
});
afterAll(() => Promise.all([device, other, relay, site].map((part) => part?.close())));

test("the welcome page never says that sync is set up until a relay has answered", async () => {
  await page.evaluate(`new MutationObserver(() => {
    window.claimed ||= document.body.innerText.includes("Sync is set up");
  }).observe(document.body, { childList: true, subtree: true, characterData: true })`);
  await relay.stop();
  await fill(page, "Relay URL", relay.url);
  await press(page, "Add relay");
  await sees(page, "None of your relays works");
  expect(await page.evaluate("window.claimed")).toBe(false);
  await relay.start();
  await press(page, `Try ${relay.url} now`);
  await sees(page, "Sync is set up.");
});

test("the popup gives the reason of a conflict, and the history marks the edit that lost", async () => {
  await inPage(app, `await db.publish("theme", "first")`);
  await relay.stop();
  await inPage(app, `await db.publish("theme", "the losing edit")`);
  // Without its relay, this device cannot send its edit before the other one has made a later one.
  await device.dashboard.relays.remove(relay.url);
  await relay.start();
  await other.dashboard.relays.add(relay.url);
  await inPage(await other.openAllowed(site.origin), `await db.publish("theme", "the winning edit")`);
  await device.dashboard.relays.add(relay.url);
  await expect.poll(() => inPage(app, `return (await db.fetch("theme")).payload`)).toBe("the winning edit");

  const popup = await openPopup(device, app);
  await sees(popup, "Syncing has 1 problem");
  await sees(popup, "theme: Another device changed this at the same time");
  await popup.close();
  await press(page, "App data");
  await press(page, "View theme");
  await sees(page, "Lost a conflict");
  const marked = await page.$$eval("dialog li:has(.pill) pre", (all) => all.map((value) => value.textContent));
  expect(marked).toEqual(['"the losing edit"']);
  await press(page, "Close");
});

test("at 390 px no page scrolls sideways, and the event dialog's date stays on one line", async () => {
  await device.dashboard.events.addTexts([JSON.stringify(user.sign({ content: "A note" }))]);
  await page.setViewport({ width: 390, height: 800 });
  for (const link of ["Get started", "Sites", "App data", "Keys", "Relays", "Mirror", "Storage and backup", "Events"]) {
    await press(page, link);
    await page.waitForSelector("main .card");
    expect(await page.evaluate("document.documentElement.scrollWidth"), link).toBeLessThanOrEqual(390);
  }
  await page.locator(".viewport button").click();
  await sees(page, "Your account");
  expect(await page.$eval("dialog time", (date) => date.getBoundingClientRect().height)).toBeLessThan(25);
});
