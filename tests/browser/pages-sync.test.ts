import { npubEncode } from "nostr-tools/nip19";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { answer, fill, press, sees, textOf } from "../support/pages.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

let device, relay, archive, site, other, app, page;
const badge = () => page.evaluate(`Promise.all([chrome.action.getBadgeText({}), chrome.action.getTitle({})])`);
const account = author("mirrored");
const now = Math.floor(Date.now() / 1000);

beforeAll(async () => {
  [device, relay, archive] = await Promise.all([startDevice(), startRelay(), startRelay()]);
  [site, other] = await Promise.all([serveSite(), serveSite()]);
  app = await device.openAllowed(site.origin, ["notes"]);
  page = await device.openExtension("extension/dashboard.html");
});
afterAll(() => Promise.all([device, relay, archive, site, other].map((part) => part?.close())));

test("the badge asks for a key, counts unsent writes, shows a lock, and clears", async () => {
  const { signer, relays } = device.dashboard;
  await expect.poll(badge).toEqual(["!", "Larder: set up a key to sync"]);
  await signer.create({ passphrase: "badge passphrase" });
  await app.evaluate(`Promise.all([nostrdb.publish("one", 1), nostrdb.publish("two", 2)])`);
  await expect.poll(badge).toEqual(["2", "Larder: some changes are not sent yet"]);
  await signer.lock();
  await expect.poll(badge).toEqual(["!", "Larder: unlock your key to sync"]);
  await signer.unlock("badge passphrase");
  await relays.add(relay.url);
  await expect.poll(badge).toEqual(["", "Larder"]);
});

test("an earlier value is restored from its history, and a map shows its entries", async () => {
  await app.evaluate(`(async () => {
    const notes = nostrdb.namespace("notes");
    await notes.publish("draft", "the good text");
    await notes.publish("draft", "a mistake");
    await notes.map("pins").set("first pin", { pinned: true });
  })()`);
  await press(page, "App data");
  await press(page, "View draft");
  await sees(page, "a mistake");
  await press(page, "Restore the value of…");
  await sees(page, "Restored");
  expect(await app.evaluate(`nostrdb.namespace("notes").fetch("draft")`)).toMatchObject({ payload: "the good text" });

  await press(page, "Close");
  await press(page, "View pins");
  await sees(page, "first pin");
  await sees(page, `"pinned": true`);
  await press(page, "Close");
});

test("a relay's refusal shows in its own words, and the write goes out on a retry", async () => {
  relay.faults.refuse = "blocked: members only";
  await app.evaluate(`nostrdb.publish("refused", 1)`);
  await sees(page, "members only");
  await expect.poll(badge).toEqual(["!", "Larder: syncing has a problem"]);
  relay.faults.refuse = undefined;
  await press(page, "Send now");
  await sees(page, "members only", false);
  await expect.poll(() => device.dashboard.appData.publishQueue()).toEqual({ unsent: 0, problems: [] });
});

test("the approval window names a frame's two origins and who else uses a namespace", async () => {
  await app.evaluate((url) => {
    const frame = Object.assign(document.createElement("iframe"), { src: url });
    return new Promise((loaded) => document.body.appendChild(frame).addEventListener("load", () => loaded(true)));
  }, other.origin);
  const frame = await app.waitForFrame((one) => one.url().startsWith(other.origin));
  const outcome = frame.evaluate(`nostrdb.namespace("notes").fetch("draft").catch((error) => error.name)`);
  await sees(await device.waitForPage("approve.html"), "It already holds 2 saved items.");
  await expect.poll(badge).toEqual(["?", "Larder: a site waits for your answer"]);
  const text = await answer(device, "Block");
  expect(text).toContain(`${other.origin}\nwants to use the app data named notes`);
  expect(text).toContain(`inside a page of ${site.origin}`);
  expect(text).toContain(`Also used by ${site.origin}`);
  expect(await outcome).toBe("PermissionDenied");
});

test("the sites page shows last use, allows a blocked site, and makes an allowed one ask again", async () => {
  await press(page, "Sites");
  await sees(page, "Last used:");
  await press(page, `Allow: App data of “notes”, for ${other.origin}, inside ${site.origin}`);
  await sees(page, "Blocked", false);
  const frame = app.frames().find((one) => one.url().startsWith(other.origin));
  expect(await frame.evaluate(`nostrdb.namespace("notes").fetch("draft")`)).toMatchObject({ payload: "the good text" });
  await press(page, `Ask me again: Event store, for ${site.origin}`);
  await sees(page, "Event store", false);
  expect(await app.evaluate("nostrdb.access()")).toBe("unasked");
});

test("a site that uses the open store is listed and can be stopped, and waiting and dismissed ones are listed", async () => {
  await press(page, "Let every site use the event store without asking");
  await expect.poll(() => app.evaluate("nostrdb.access()")).toBe("allowed");
  await app.evaluate("nostrdb.count({})");
  await sees(page, "Allowed, like every site");
  await press(page, `Ask me again: Event store, for ${site.origin}`);
  await sees(page, "Has to ask");
  expect(await app.evaluate("nostrdb.access()")).toBe("unasked");

  const asked = app.evaluate("nostrdb.requestAccess()");
  await sees(page, "Waits for your answer");
  const approval = await device.waitForPage("approve.html");
  await sees(approval, "other public relays that it names");
  await approval.close();
  expect(await asked).toBe("blocked");
  await sees(page, "Not answered");
  await press(page, `Allow: Event store, for ${site.origin}`);
  await expect.poll(() => app.evaluate("nostrdb.access()")).toBe("allowed");
});

test("a mirror started on its page fills the store, which an archive relay then receives", async () => {
  const notes = [1, 2, 3].map((i) => account.sign({ created_at: now - i, content: `Mirrored note ${i}` }));
  relay.add(account.sign({ kind: 0, created_at: now, content: `{"name":"Sample account"}` }), ...notes);
  await press(page, "Mirror");
  await fill(page, "Account", "nobody");
  await press(page, "Start mirror");
  await page.waitForSelector("[role=alert]");

  await fill(page, "Account", npubEncode(account.pubkey));
  await press(page, "Start mirror");
  await sees(page, "Sample account");
  await sees(page, "last finished: just now");
  expect(await device.dashboard.events.query([{ kinds: [1] }])).toEqual(notes);

  await fill(page, "Address of your archive", archive.url);
  await press(page, "Use as archive");
  await expect.poll(() => archive.events({ kinds: [1] })).toEqual(notes);
  await sees(page, "No event waits to be copied.");
  await press(page, "Turn off");
  await sees(page, "Use as archive");
  expect(await device.dashboard.mirrors.archive()).toBeNull();
});

test("a mirror keeps its choices when it is started again, and when its stop is undone", async () => {
  const mirrors = async () => (await device.dashboard.mirrors.list()).map(({ choices }) => choices.mentions);
  await press(page, "Change: Sample account");
  await press(page, "Mentions");
  await press(page, "Save");
  await expect.poll(mirrors).toEqual([true]);
  await fill(page, "Account", npubEncode(account.pubkey));
  await press(page, "Start mirror");
  await sees(page, "That account is mirrored already");
  expect(await mirrors()).toEqual([true]);

  await press(page, "Stop: Sample account");
  await sees(page, "You stopped mirroring Sample account.");
  expect(await mirrors()).toEqual([]);
  await press(page, "Undo");
  await expect.poll(mirrors).toEqual([true]);
});

test("a mirror shows its total, and is not up to date once its events are cleared", async () => {
  // A mirror that is still running would fetch the cleared events again at once.
  await expect.poll(() => device.dashboard.mirrors.list()).toMatchObject([{ running: false, status: "up-to-date" }]);
  await sees(page, "Up to date");
  await sees(page, "4 events by this account are on this device.");
  await device.dashboard.events.clear();
  await sees(page, "0 of this account's 4 events are on this device.");
  expect(await textOf(page)).not.toContain("Up to date");
  await press(page, "Update now…");
  await sees(page, "4 events by this account are on this device.");
  await sees(page, "Up to date");
});
