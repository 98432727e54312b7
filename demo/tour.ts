/** Walks through the demo as a user would, on a profile with the extension and one without, and prints each step that held. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "puppeteer-core";
import type { Device, LarderWindow } from "../rig/browser/device.ts";
import type { Profile } from "../rig/browser/profile.ts";
import type { RealRelay } from "../rig/relay/real-relay.ts";

export interface Stage {
  laptop: Device;
  /** It has no extension. */
  desktop: Profile;
  relay: RealRelay;
  origin: string;
}

const TIMEOUT_MS = 30_000;
const WITH_EXTENSION = "/?sync=extension";
const DRAFT = "Not for the next person";
const NOTE = "Stored on one site, read on another";

async function step(what: string, run: () => Promise<void> | void): Promise<void> {
  try {
    await run();
    console.log(`ok      ${what}`);
  } catch (error) {
    console.log(`FAILED  ${what}`);
    throw error;
  }
}

async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + TIMEOUT_MS;
  while (!(await holds())) {
    assert.ok(Date.now() < deadline, `Gave up waiting until ${what}.`);
    await sleep(100);
  }
}

const shows = (page: Page, selector: string, text: string): Promise<void> =>
  until(`${selector} shows "${text}"`, () =>
    // The page may be reloading.
    page
      .$$eval(selector, (found, text) => found.some((element) => element.textContent.includes(text)), text)
      .catch(() => false),
  );

const PRESS_ALLOW = `[...document.querySelectorAll("button")].find((button) => button.textContent === "Allow")?.click()`;

async function press(page: Page, label: string): Promise<void> {
  await shows(page, "button", label);
  await page.$$eval("button", (all, label) => all.find(({ textContent }) => textContent === label)!.click(), label);
}

const hides = (page: Page, selector: string, text: string): Promise<void> =>
  until(`${selector} does not show "${text}"`, () =>
    page.$eval(selector, ({ textContent }, text) => !textContent.includes(text), text),
  );

/** Asks for the shared store, and presses Allow for it and for the demo's namespace. */
async function share(device: Device, page: Page, origin: string): Promise<void> {
  await shows(page, "#share", "Use the shared store");
  await page.evaluate(`document.querySelector("#share").click()`);
  await until("both approval windows are answered", async () => {
    // The answer closes the window, maybe before the click returns.
    for (const approval of await device.pagesAt("approve.html")) await approval.evaluate(PRESS_ALLOW).catch(() => {});
    const grants = await device.dashboard.sites.list();
    return grants.filter(({ site, state }) => site.origin === origin && state === "allowed").length === 2;
  });
  await page.bringToFront();
  await shows(page, "#store", "shared store");
}

async function post(page: Page, text: string): Promise<void> {
  await page.bringToFront();
  await page.type("input[name=note]", `${text}\n`);
  await shows(page, "#feed li", text);
}

export async function tour({ laptop, desktop, relay, origin }: Stage): Promise<void> {
  const otherOrigin = origin.replace("127.0.0.1", "localhost");
  let first!: Page;
  let second!: Page;
  let remote!: Page;

  await step(`${origin} stores a note in its own store`, async () => {
    first = await laptop.open(origin + WITH_EXTENSION);
    await shows(first, "#store", "own store");
    await post(first, NOTE);
  });
  await step("the user allows it the shared store, and the note moves there", async () => {
    await share(laptop, first, origin);
    await shows(first, "#feed li", NOTE);
  });
  await step(`${otherOrigin}, another origin, is allowed too and reads that note`, async () => {
    second = await laptop.open(otherOrigin + WITH_EXTENSION);
    await share(laptop, second, otherOrigin);
    await shows(second, "#feed li", NOTE);
  });
  await step("its own note appears live in the first origin's feed, and a query there finds both", async () => {
    await post(second, "And back again");
    await shows(first, "#feed li", "And back again");
    const notes = await first.evaluate(() => (window as LarderWindow).nostrdb.query({ kinds: [1] }));
    assert.equal(notes.length, 2);
  });
  await step("profile 1 publishes a setting, and the relay accepts it", async () => {
    await second.click("button[value=honey]");
    await shows(second, "#sync-status", "Synced");
    assert.equal((await relay.events({ kinds: [30078], "#d": ["larder-demo/appearance/v1"] })).length, 1);
  });
  await step("a blocked site says so, and recovers without a reload when the user allows it again", async () => {
    const scope = { type: "namespace", name: "larder-demo" } as const;
    await laptop.dashboard.sites.set({ origin: otherOrigin }, scope, "blocked");
    await shows(second, "#sync-status", "Not allowed");
    await second.reload();
    await shows(second, "#sync-status", "Not allowed");
    await laptop.dashboard.sites.set({ origin: otherOrigin }, scope, "allowed");
    await shows(second, "#sync-status", "Synced");
  });
  await step("on profile 2, which has no extension, a guest keeps a setting and a draft on the device", async () => {
    remote = await desktop.open(origin);
    await shows(remote, "#store", "not installed");
    await shows(remote, "#account", "Guest");
    await press(remote, "dark");
    await shows(remote, "#sync-status", "On this device only");
    await remote.type("input[name=note]", DRAFT);
    await press(remote, "Save draft");
    await shows(remote, "#feed .badge", "Draft");
  });
  await step("profile 2, with the same key and no extension, fetches it", async () => {
    await press(remote, "Log in as Alice");
    await shows(remote, "[aria-pressed=true]", "honey");
  });
  await step(
    "the guest's draft has moved into the account, and its setting has not replaced the account's",
    async () => {
      await shows(remote, "#feed li", DRAFT);
      await shows(remote, "#sync-status", "Synced");
      await shows(first, "[aria-pressed=true]", "honey");
    },
  );
  await step("a change on profile 2 reaches the open page on profile 1", async () => {
    await remote.click("button[value=dark]");
    await shows(first, "[aria-pressed=true]", "dark");
  });
  await step("profile 2 keeps a note in the site's own store, through a reload", async () => {
    await post(remote, "Only here");
    await remote.reload();
    await shows(remote, "#feed li", "Only here");
  });
  await step("after a switch to Bob, the page shows neither Alice's setting nor her draft", async () => {
    await press(remote, "Switch to Bob");
    await shows(remote, "#sync-status", "Not set yet");
    await hides(remote, "#feed", DRAFT);
    await shows(remote, "#feed li", "Only here");
  });
  await step("a change made offline shows as unsent, also after a reload, until the relay is back", async () => {
    await relay.stop();
    await press(remote, "honey");
    await shows(remote, "#sync-status", "Not sent");
    await press(remote, "Log out and erase");
    await shows(remote, "[role=alert]", "only on this device");
    await remote.reload();
    await shows(remote, "[aria-pressed=true]", "honey");
    await shows(remote, "#sync-status", "Not sent");
    await relay.start();
    await shows(remote, "#sync-status", "Synced");
  });
  await step("Alice finds her draft again, and erasing it at log-out takes a confirmation", async () => {
    await press(remote, "Switch to Alice");
    await shows(remote, "#feed li", DRAFT);
    await press(remote, "Log out and erase");
    await press(remote, "Erase anyway");
    await shows(remote, "#account", "Guest");
    await shows(remote, "#sync-status", "Not set yet");
    await press(remote, "Log in as Alice");
    await shows(remote, "[aria-pressed=true]", "dark");
    await hides(remote, "#feed", DRAFT);
  });
  await step("the relay received neither the setting's plaintext nor the notes", () => {
    assert.doesNotMatch(relay.frames.join("\n"), new RegExp(`theme\\\\*"|${NOTE}`));
  });
}
