/** Private and shared namespaces through the extension. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";

const user = author("namespaces");
const NOTES = `const notes = db.namespace("plum-notes", { private: true });`;
let relay: RealRelay, site: TestSite, laptop: Device, phone: Device;

beforeAll(async () => {
  [relay, site, laptop, phone] = await Promise.all([startRealRelay(), serveSite(), startDevice(), startDevice()]);
});

afterAll(() => Promise.all([laptop, phone, relay, site].map((part) => part.close())));

test("private data is shared by a link, reaches a paired device, follows the lock and shows under its name", async () => {
  await laptop.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), {});
  await laptop.dashboard.relays.add(relay.url);
  const here = await laptop.openAllowed(site.origin, ["plum-notes"]);
  expect(await inPage(here, "return db.supports()")).toContain("namespaces");
  const long = "plum ".repeat(2000);
  const link = await inPage(here, `${NOTES} await notes.publish("plum-title", long); return notes.invite()`, { long });
  await inPage(here, `${NOTES} window.change = notes.map("plum-list").watch().next(); await notes.getStatus()`);

  // The phone has no key and no relay yet, and its site has only the grant for its own namespace.
  const joined = await phone.openAllowed(site.origin);
  expect(await inPage(joined, `return (await db.join(link).fetch("plum-title")).payload`, { link })).toBe(long);
  await laptop.stopWorker();
  expect(await inPage(joined, `return db.join(link).map("plum-list").set("milk", 1)`, { link })).toEqual({
    status: "synced",
  });
  expect(await inPage(here, "return (await change).value")).toEqual({ key: "milk", value: 1, deleted: false });

  const passphrase = "a long passphrase";
  await phone.dashboard.signer.import(await laptop.dashboard.signer.pairingCode(passphrase), { passphrase });
  const there = await phone.openAllowed(site.origin, ["plum-notes"]);
  expect(await inPage(there, `${NOTES} return [await notes.categories(), await notes.maps()]`)).toEqual([
    ["plum-title"],
    ["plum-list"],
  ]);
  expect(relay.frames.join()).not.toContain("plum");

  const [summary] = await laptop.dashboard.appData.namespaces();
  expect(summary).toMatchObject({ name: "plum-notes", visibility: "private" });
  expect(await laptop.dashboard.appData.mapEntries(summary.id!, "plum-list")).toEqual([["milk", 1]]);
  await phone.dashboard.signer.lock();
  expect(await failureOf(there, `db.namespace("plum-notes", { private: true }).fetch("plum-title")`)).toBe(
    "SignerLocked",
  );
});
