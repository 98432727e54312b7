/** A change of relays in a site's own engine, made before the app has read anything. */
import { expect, onTestFinished, test } from "vitest";
import { inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { setUpSites, type Tab } from "../support/embedded.ts";

const sites = setUpSites();
const APP = `const app = db.namespace("app");`;
const read = (tab: Tab, category: string) =>
  inPage(tab, `${APP} return app.fetch(category).then((found) => found?.payload ?? null, (error) => error.name)`, {
    category,
  });

test("a new device that swaps its relay before its first read gets the data, and never calls it absent meanwhile", async () => {
  const [old, next] = await Promise.all([startRelay({ profile: "nostream" }), startRelay({ profile: "strfry" })]);
  onTestFinished(async () => void (await Promise.all([old.close(), next.close()])));
  const options = { as: author("alice"), relays: [old.url] };
  const laptop = await (await sites()).open(options);
  await inPage(laptop, `${APP} await app.publish("theme", "dark"); await app.publish("unread", 1)`);
  await expect.poll(() => old.events().length).toBe(2);

  await old.stop();
  const phone = await (await sites()).open(options);
  await inPage(phone, "await db.addRelay(next); await db.removeRelay(old)", { old: old.url, next: next.url });
  expect(await read(phone, "theme")).toBe("Offline");
  const problems = () => inPage(phone, `${APP} return (await app.getStatus()).problems`);
  await expect.poll(problems).toMatchObject([{ name: "Offline", relay: old.url }]);

  await old.start();
  expect(await read(phone, "theme")).toBe("dark");
  await expect.poll(() => next.events().length).toBe(2);
  await expect.poll(problems).toEqual([]);
  await old.stop();
  expect([await read(phone, "unread"), await read(phone, "absent")]).toEqual([1, null]);
});
