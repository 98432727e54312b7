/** What each release stored must open whole in this one. */
import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { restoreBackup } from "../../extension/backup/backup.ts";
import { bundle } from "../../rig/browser/bundle.ts";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import {
  APP_DATA,
  DELETED,
  EVENTS,
  NAMESPACE,
  OTHER,
  OTHER_SITE,
  OWN_EVENTS,
  READ_OWN_EVENTS,
  PASSPHRASE,
  READ_APP_DATA,
  RELAY,
  SITE,
  USER,
  INVITED_SECRET,
  NAMED,
  NAMESPACE_DATA,
  READ_NAMESPACES,
  SITE_NAMESPACE,
} from "../../rig/fixture-contents.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { dumpProfile, restoreDatabases, restoreProfile, type DatabaseDump } from "../../rig/browser/profile-dump.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { ownNamespace } from "../../src/engine/protocol/names.ts";
import { parseInvitation } from "../../src/shared/invitation.ts";
import { openLarderIn, serveApp } from "../support/embedded.ts";

let device: Device;
let site: TestSite;
const relays: RealRelay[] = [];

const yjsFiles = async () => ({ "/yjs.js": await bundle("rig/browser/yjs-page.ts") });

beforeAll(async () => {
  [device, site] = await Promise.all([startDevice(), yjsFiles().then(serveSite)]);
});
afterAll(() => Promise.all([device.close(), site.close(), ...relays.map((relay) => relay.close())]));

async function emptyRelay() {
  relays.push(await startRealRelay());
  return relays.at(-1)!;
}

const otherOrigin = () => site.origin.replace("127.0.0.1", "localhost");

const RELEASES = readdirSync("tests/fixtures").filter((name) => /^\d/.test(name));

describe.each(RELEASES)("written by %s", (version) => {
  const read = (name: string) => readFileSync(`tests/fixtures/${version}/${name}`);
  const hasNamespaces = !["1.0.0", "1.1.0"].includes(version);
  async function expectAppData(page) {
    expect(await inPage(page, READ_APP_DATA)).toEqual(APP_DATA);
    if (hasNamespaces) expect(await inPage(page, READ_NAMESPACES)).toEqual(NAMESPACE_DATA);
  }
  const profile = ({ url }: RealRelay): DatabaseDump[] =>
    JSON.parse(
      read("profile.json")
        .toString()
        .replaceAll(RELAY, url)
        .replaceAll(SITE, site.origin)
        .replaceAll(SITE_NAMESPACE, ownNamespace(site.origin))
        .replaceAll(OTHER_SITE, otherOrigin()),
    );

  test("a profile opens with its events, deletions, grants, settings, key, app data and unsent write", async () => {
    const relay = await emptyRelay();
    await restoreProfile(device, profile(relay));
    const { signer, events, mirrors, appData } = device.dashboard;
    const page = await device.open(site.origin);
    const stored = await inPage(
      page,
      `return [await db.query({}), await db.count({ "#t": ["jam"] }), await db.count({ search: "果醬" }),
         await db.lookup("cafe"), await db.replaceable(30023, pubkey, "a:b"), await db.add(DELETED)]`,
      { DELETED, pubkey: USER.pubkey },
    );
    expect(stored).toEqual([EVENTS, 1, 1, [{ pubkey: USER.pubkey }], EVENTS[2], false]);
    const grants = (await device.dashboard.sites.list()).filter(({ scope }) => scope.type === "events");
    expect(grants.map(({ seesPersonal }) => seesPersonal)).toEqual(version === "1.0.0" ? [true] : [false, false]);
    if (version !== "1.0.0") {
      const other = await device.open(otherOrigin());
      expect(await inPage(other, READ_OWN_EVENTS)).toEqual(OWN_EVENTS);
      await other.close();
    }
    expect(await events.settings()).toMatchObject({ budgetBytes: 2 ** 28, protectedAuthors: [OTHER.pubkey] });
    expect(await mirrors.list()).toMatchObject([{ pubkey: USER.pubkey }]);
    expect(await signer.state()).toMatchObject({ pubkey: USER.pubkey, locked: true });

    await appData.retry();
    await expect.poll(() => relay.events({ "#d": [`${NAMESPACE}/unsent/v1`] })).toHaveLength(1);
    await signer.unlock(PASSPHRASE);
    await expectAppData(page);
    if (hasNamespaces) expect(JSON.stringify(await device.dashboard.accounts.list())).toContain(NAMED.pubkey);
    const history = await appData.history(NAMESPACE, "settings");
    expect(history.map(({ payload }) => payload)).toEqual([{ theme: "dark" }, { theme: "light" }]);
    await page.close();
  });

  test("a new device joins by a pairing code, and reads all app data from a relay", async () => {
    const relay = await emptyRelay();
    for (const line of read("relay.jsonl").toString().trim().split("\n")) await relay.plant(JSON.parse(line));
    await restoreProfile(device, []);
    await device.dashboard.signer.import(read("pairing-code.txt").toString(), { passphrase: PASSPHRASE });
    await device.dashboard.relays.add(relay.url);
    const page = await device.openAllowed(site.origin, [NAMESPACE]);
    await expectAppData(page);
    await page.close();
  });

  test("an encrypted backup restores on an empty profile", async () => {
    await restoreProfile(device, []);
    await restoreBackup(new Blob([read("backup.larder")]), PASSPHRASE, device.dashboard);
    const page = await device.openAllowed(site.origin, [NAMESPACE]);
    if (hasNamespaces) {
      // The backup holds the user's own and protected events, and a broadcast that no relay had taken.
      expect(await inPage(page, "return db.query({ since: 1_700_000_001 })")).toEqual(EVENTS);
      expect(await device.dashboard.appData.broadcasts()).toHaveLength(1);
    }
    await expectAppData(page);
    await page.close();
  });

  test.skipIf(version === "1.0.0")(
    "a site's own store opens with its events, relays, app data and unsent write",
    async () => {
      const [relay, app] = await Promise.all([emptyRelay(), yjsFiles().then(serveApp)]);
      const page = await device.open(app.origin);
      await restoreDatabases(page, JSON.parse(read("embedded.json").toString().replaceAll(RELAY, relay.url)));
      const notes = hasNamespaces ? JSON.parse(read("local-storage.json").toString()) : {};
      await inPage(page, "Object.assign(localStorage, notes)", { notes });
      await openLarderIn(page, { as: USER });
      await expect.poll(() => relay.events({ "#d": [`${NAMESPACE}/unsent/v1`] })).toHaveLength(1);
      const stored = `return [await db.query({ since: 1_700_000_001 }), await db.add(DELETED), await db.lookup("cafe")]`;
      expect(await inPage(page, stored, { DELETED })).toEqual([EVENTS, false, [{ pubkey: USER.pubkey }]]);
      expect(await inPage(page, READ_OWN_EVENTS)).toEqual(OWN_EVENTS);
      await expectAppData(page);
      if (hasNamespaces) {
        const asGuest = `const guest = (await import("/nostr-larder/embedded.js")).openLarder({ guest: true });
          return guest.namespace("${NAMESPACE}").fetch("settings").finally(guest.close)`;
        expect(await inPage(page, asGuest)).toMatchObject({ payload: "the guest's" });
      }
      await Promise.all([page.close(), app.close()]);
    },
  );

  test.runIf(hasNamespaces)("an invitation still names its namespace and secret", () => {
    expect(parseInvitation(read("invitation.txt").toString())).toMatchObject({
      name: NAMESPACE,
      secret: INVITED_SECRET,
    });
  });

  test.each([
    ["larder-events", "db.add(DELETED)"],
    ["larder-sync", `db.namespace("${NAMESPACE}").publish("settings", 1)`],
    ["larder-settings", "db.query({})"],
  ])("%s of a newer version is refused with NewerVersion, and left untouched", async (name, call) => {
    const dumps = profile(await emptyRelay());
    const newer = dumps.find((dump) => dump.name === name)!;
    newer.version = 1000;
    await restoreProfile(device, dumps);
    if (name === "larder-sync") await device.dashboard.signer.unlock(PASSPHRASE);
    const page = await device.open(site.origin);
    expect(await failureOf(page, call, { DELETED })).toBe("NewerVersion");
    await page.close();
    expect(await dumpProfile(device)).toContainEqual(newer);
  });
});
