/** Changing relays, and what waits in the publish queue, as the dashboard shows them. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { fill, press, sees } from "../support/pages.ts";

let device, old, next, site, app, page;

beforeAll(async () => {
  const relays = [startRelay({ profile: "strfry" }), startRelay({ profile: "khatru" })];
  [device, site, old, next] = await Promise.all([startDevice(), serveSite(), ...relays]);
  await device.dashboard.signer.create({});
  await device.dashboard.relays.add(old.url);
  // Sites can make Larder contact only public relays, which no test may do, so an earlier contact is put on record.
  const contacts = {
    version: 1,
    sites: [["https://reader.example", [{ url: "wss://far.example", lastAt: Date.now(), reason: "named" }]]],
  };
  await device.control.evaluate(`new Promise((done) => {
    indexedDB.open("larder-settings").onsuccess = ({ target: { result: db } }) => {
      db.transaction("settings", "readwrite").objectStore("settings").put(${JSON.stringify(contacts)}, "relay-contacts").onsuccess = () => done(db.close());
    };
  })`);
  app = await device.openAllowed(site.origin);
  page = await device.openExtension("extension/dashboard.html#relays");
});
afterAll(() => Promise.all([device, old, next, site].map((part) => part?.close())));

test("removing the relay that alone has some app data warns first, and a new relay's progress is shown", async () => {
  await inPage(app, `await db.publish("one", 1); await db.publish("two", 2); await db.map("map").set("key", 3)`);
  await press(page, `Remove ${old.url}`);
  await sees(page, "This is your last relay, and it has 3 of your synced items.");
  await press(page, "Cancel");

  next.faults.refuse = "rate-limited: slow down";
  await fill(page, "Relay URL", next.url);
  await press(page, "Add relay");
  await sees(page, "0 of 3 items copied");
  await press(page, `Remove ${old.url}`);
  await sees(page, "Only this relay has 3 of your synced items.");
  await press(page, "Remove it");
  await sees(page, old.url, false);
  next.faults.refuse = undefined;
  await device.dashboard.appData.retry();
  await sees(page, "3 of 3 items copied");
  const idsAt = (relay) => new Set(relay.events({ kinds: [30078] }).map(({ id }) => id));
  expect(idsAt(next)).toEqual(idsAt(old));
});

test("a broadcast that the relay refuses is shown with the reason, and can be discarded", async () => {
  next.faults.refuse = "blocked: members only";
  await inPage(app, "await db.broadcast(event)", { event: author("poster").sign({ content: "<b>good morning</b>" }) });
  await sees(page, "refused it, saying “blocked: members only”");
  await press(page, "Discard <b>good morning</b>");
  await press(page, "Discard");
  await sees(page, "good morning", false);
  expect(await device.dashboard.appData.publishQueue()).toEqual({ unsent: 0, problems: [] });
});

test("a pasted list adds each relay in it, and names what is none", async () => {
  await fill(page, "Relay URL", `"${old.url}", ${next.url}, my relay`);
  await press(page, "Add relay");
  await sees(page, "“my relay” is not a relay address.");
  expect((await device.dashboard.relays.list()).map(({ url }) => url)).toEqual([next.url, old.url]);
});

test("the other relays that a site has made Larder contact are listed until the list is cleared", async () => {
  await press(page, "reader.example: 1 relay");
  await sees(page, "far.example\nNamed by the site");
  await press(page, "Clear this list");
  await sees(page, "No site has had Larder contact another relay.");
});

test("a page's listen ends at the relay when the user leaves the page", async () => {
  const { pubkey } = author("listened to");
  const isSubscribed = () =>
    next.connections.some(({ open, subscriptions }) => open && JSON.stringify([...subscriptions]).includes(pubkey));
  const reader = await device.open(site.origin);
  await inPage(reader, "void (async () => { for await (const _ of db.listen({ authors: [pubkey] })); })()", { pubkey });
  await expect.poll(isSubscribed).toBe(true);
  // The page may now be in the back/forward cache, where it is neither open nor gone.
  await reader.goto(`${site.origin}/elsewhere`);
  await expect.poll(isSubscribed).toBe(false);
  await reader.close();
});

test("a relay that an app has named for its data is listed once it is not one of the user's", async () => {
  await inPage(app, `await db.namespace("trip", { secret: "a".repeat(64), relays: [url] }).publish("plan", 1)`, {
    url: old.url,
  });
  await device.dashboard.relays.remove(old.url);
  await page.bringToFront();
  await sees(page, `The app data trip is kept, encrypted, on ${old.url}.`);
});
