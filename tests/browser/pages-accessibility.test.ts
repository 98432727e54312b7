import axe from "axe-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { breakSamples, fillWithSamples } from "../support/pages-sample.ts";
import { control, newPassphrase, openPopup, press, scratchFiles, sees, setTheme } from "../support/pages.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

const files = scratchFiles();
let device, relay, site, app, page;

/** Each page by its link, with words that show that it has drawn when empty, full and failing. */
const PAGES = {
  "Get started": { empty: "Create key", full: "Sync is set up.", failing: "Passphrase to unlock" },
  Sites: { empty: "No site has asked yet", full: "Blocked" },
  Events: { empty: "The store is empty", full: "Sample author A" },
  "App data": { empty: "Nothing is synced yet", full: "bookmarks", failing: "not sent yet" },
  Keys: { empty: "Set up a key", full: "Your key", failing: "Locked" },
  Relays: { empty: "No relays yet", full: "Last answer", failing: "Larder cannot reach it." },
  Mirror: { empty: "Use as archive", full: "last finished", failing: "did not finish" },
  "Storage and backup": { empty: "for 0 events", full: "Events by day" },
};

/** Fails on a violation of any weight, in either theme. */
async function audit(target, name) {
  if (!(await target.evaluate(`"axe" in window`))) await target.evaluate(axe.source);
  for (const theme of ["light", "dark"]) {
    await setTheme(target, theme);
    // Only colours differ between the themes.
    const rules = theme === "dark" && { runOnly: ["color-contrast", "link-in-text-block"] };
    const options = { resultTypes: ["violations"], ...rules };
    const found = await target.evaluate(async (given) => {
      const { violations } = await window.axe.run(given);
      return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
    }, options);
    expect.soft(found, `${name}, ${theme}`).toEqual([]);
  }
}

async function auditAll(state, popupWords) {
  for (const [link, words] of Object.entries(PAGES)) {
    if (!words[state]) continue;
    await press(page, link);
    await sees(page, words[state]);
    await audit(page, link);
  }
  const popup = await openPopup(device, app);
  await sees(popup, popupWords);
  await popup.bringToFront();
  await audit(popup, "popup");
  await popup.close();
}

beforeAll(async () => {
  [device, relay, site] = await Promise.all([startDevice(), startRelay(), serveSite()]);
  app = await device.open(site.origin);
  page = await device.openExtension("extension/dashboard.html");
});
afterAll(async () => {
  await setTheme(page, "light");
  await Promise.all([device, relay, site].map((part) => part?.close()));
  files.remove();
});

test("axe finds no violation on the empty pages", () => auditAll("empty", "Create key"));

test("axe finds no violation on the full pages", async () => {
  app = await device.openAllowed(site.origin, ["sample-notes"]);
  await fillWithSamples(device, app, relay);
  await auditAll("full", "124 events");
});

test("axe finds no violation in dialogs, an import's report and the approval window", async () => {
  await press(page, "Storage and backup");
  await files.give(page, "broken.jsonl", `{"id":"1","pubkey":"2","sig":"3"}`);
  await sees(page, "Line 1:");
  await audit(page, "import");

  async function auditDialog(link, open, words) {
    await press(page, link);
    await open();
    await sees(page, words);
    await audit(page, `dialog of ${link}`);
    await press(page, "Close");
  }
  await auditDialog("Events", () => page.locator(".viewport button").click(), "Raw JSON");
  await auditDialog("App data", () => press(page, "View settings"), "Earlier values");
  const pair = () => press(page, "Pair a device").then(() => newPassphrase(page, "a passphrase", "Show pairing code"));
  await auditDialog("Keys", pair, "larder1");

  await app.evaluate(`void nostrdb.namespace("reader.example").fetch("settings").catch(() => {})`);
  const approval = await device.waitForPage("approve.html");
  await control(approval, "Allow");
  await sees(approval, "This is the data of reader.example, a different site.");
  await audit(approval, "approval");
  await approval.close();
});

test("axe finds no violation on the failing pages", async () => {
  await breakSamples(device, app, relay);
  await auditAll("failing", "Locked");
});
