/** The notes example, built from the packed package and used as a person would. Each device is an origin of its own. */
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { launchExample, type RunningExample } from "../../examples/launch.ts";
import { bundle } from "../../rig/browser/bundle.ts";
import { inPage } from "../../rig/browser/page.ts";
import { startProfile, type Profile } from "../../rig/browser/profile.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { secretOf } from "../support/embedded.ts";

let example: RunningExample;
let relay: RealRelay;
let profile: Profile;

beforeAll(async () => {
  [example, relay, profile] = await Promise.all([launchExample("notes"), startRealRelay(), startProfile()]);
});
afterAll(() => Promise.all([profile.close(), example.close(), relay.close()]));

async function visit(device: string, link = `${example.url}?relay=${relay.url}`) {
  const page = await profile.open(link.replace(/\/\/[^:]+/, `//${device}.localhost`));
  onTestFinished(() => page.close());
  return page;
}

const textOf = (page: Page, selector: string) =>
  page.$$eval(selector, (all) => all.map((element) => element.textContent).join("\n"));
const shows = (page: Page, selector: string, text: string) => expect.poll(() => textOf(page, selector)).toBe(text);

async function press(page: Page, selector: string) {
  await page.bringToFront();
  await page.locator(selector).click();
}

async function type(page: Page, where: "Home" | "End", text: string) {
  await page.bringToFront();
  await page.locator(".cm-line:last-child").click();
  await page.keyboard.press(where);
  await page.keyboard.type(text);
}

async function injectSigner(page: Page) {
  const script = await bundle("rig/browser/test-signer.ts");
  await inPage(
    page,
    `const module = await import(URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
     window.nostr = module.testSigner(secret);`,
    { script, secret: secretOf(author("notes")) },
  );
}

async function logIn(page: Page) {
  await injectSigner(page);
  await press(page, "#log-in");
  await shows(page, "#account", "Your list follows you to your other devices.");
}

test("two devices edit one note offline and both edits survive, and a second person joins by link with no signer", async () => {
  const laptop = await visit("laptop");
  await press(laptop, "#new");
  await type(laptop, "End", "Picnic\nbread");
  await shows(laptop, "#list button", "Picnic");
  await logIn(laptop);
  await press(laptop, "#list button");

  const phone = await visit("phone");
  await logIn(phone);
  await press(phone, "#list button");
  await shows(phone, ".cm-line", "Picnic\nbread");

  await relay.stop();
  await type(laptop, "Home", "rye ");
  await type(phone, "End", " and plums");
  for (const page of [laptop, phone]) await shows(page, "#status", "Offline. Saved on this device.");
  await relay.start();
  for (const page of [laptop, phone]) await shows(page, ".cm-line", "Picnic\nrye bread and plums");

  await press(laptop, "#share");
  const friend = await visit("friend", await laptop.$eval("#link", (field: any) => field.value));
  await shows(friend, ".cm-line", "Picnic\nrye bread and plums");
  await type(friend, "End", ", cheese");
  await shows(phone, ".cm-line", "Picnic\nrye bread and plums, cheese");
  await shows(friend, "#status", "Synced");
  expect(JSON.stringify(await relay.events())).not.toMatch(/Picnic|notes|yjs:/);

  await press(phone, "#log-out");
  await shows(phone, "#account", "You are a guest, so this list stays on this device.");
  expect(await textOf(phone, "#list button, .cm-line")).toBe("");
  for (const page of [laptop, phone, friend]) expect(await textOf(page, "#error")).toBe("");
});

test("a damaged link gets an error and adds no note", async () => {
  const page = await visit("stranger", `${example.url}#join=larder:invite.1.AAAA`);
  await expect.poll(() => textOf(page, "#error")).toContain("The invitation is not valid");
  expect(await textOf(page, "#list button")).toBe("");
});

test("another tab follows a log-in and a log-out", async () => {
  const [first, second] = [await visit("tabs"), await visit("tabs")];
  await injectSigner(second);
  await logIn(first);
  await shows(second, "#account", "Your list follows you to your other devices.");
  await press(first, "#log-out");
  await shows(second, "#account", "You are a guest, so this list stays on this device.");
});
