import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { browserName, startDevice, type LarderWindow } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { installPackage } from "../support/installed-package.ts";
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

test("the extension in the installed package stores events and syncs a value", async () => {
  const installed = installPackage();
  onTestFinished(installed.remove);
  const extension = join(installed.folder, "dist", browserName === "firefox" ? "firefox" : "chrome");
  const [device, relay, site] = await Promise.all([startDevice({ extension }), startRealRelay(), serveSite()]);
  onTestFinished(async () => {
    await Promise.all([device, relay, site].map((part) => part.close()));
  });
  await device.dashboard.signer.create({});
  await device.dashboard.relays.add(relay.url);

  const note = author("installed").sign();
  const page = await device.openAllowed(site.origin);
  const results = await page.evaluate(async (note) => {
    const db = (window as LarderWindow).nostrdb;
    await db.add(note);
    return [await db.query({}), (await db.publish("theme", "dark")).status, (await db.fetch("theme"))?.payload];
  }, note);
  expect(results).toEqual([[note], "synced", "dark"]);
  expect(await relay.events({ kinds: [30078] })).toHaveLength(1);
});
