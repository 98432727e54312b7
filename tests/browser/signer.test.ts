import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { decrypt, getConversationKey } from "nostr-tools/nip44";
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { startBunker, type TestBunker } from "../support/bunker.ts";
import { startDevice, type Device, type LarderWindow } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

const user = author("bunker user");
const force = { force: true };
let relay: TestRelay;
let bunker: TestBunker;
let site: TestSite;
let device: Device;
let page: Page;

beforeAll(async () => {
  bunker = startBunker(user);
  [relay, site, device] = await Promise.all([startRelay(), serveSite(), startDevice()]);
  await device.dashboard.relays.add(relay.url);
  page = await device.openAllowed(site.origin);
});
beforeEach(() => bunker.set({}));
afterAll(async () => {
  await Promise.all([device.close(), bunker.close()]);
  await Promise.all([relay.close(), site.close()]);
});

/** The status of a write, or the name of its error. */
const publish = (category, payload, from = page) =>
  from.evaluate(
    (name, value) =>
      (window as LarderWindow).nostrdb.publish(name, value).then(
        ({ status }) => status,
        (error) => error.name,
      ),
    category,
    payload,
  );

/** A payload, or the name of the error. */
const read = (category, from = page) =>
  from.evaluate(
    (name) =>
      (window as LarderWindow).nostrdb.fetch(name).then(
        (synced) => synced?.payload,
        (error) => error.name,
      ),
    category,
  );

function onRelay(category) {
  const [event] = relay.events({ authors: [user.pubkey], "#d": [`${site.origin.replace("://", "_")}/${category}/v1`] });
  return JSON.parse(decrypt(event.content, getConversationKey(user.secret, user.pubkey)));
}

async function connect() {
  await device.dashboard.signer.connect(await bunker.address(relay.url), force);
}

test("a page publishes and fetches through a bunker, also after the worker has stopped", async () => {
  await connect();
  expect(await publish("settings", { theme: "dark" })).toBe("synced");
  expect(onRelay("settings")).toEqual({ theme: "dark" });
  await device.stopWorker();
  expect(await read("settings")).toEqual({ theme: "dark" });
});

test("a signer takes a nostrconnect:// offer, and logs in to a relay that demands it", async () => {
  const strict = await startRelay({ faults: { auth: "all" } });
  onTestFinished(async () => {
    await device.dashboard.relays.remove(strict.url);
    await strict.close();
  });
  await device.dashboard.signer.forget(force);
  const offer = await device.dashboard.signer.offer({});
  await expect.poll(() => relay.frames.some((frame) => frame.includes(new URL(offer).host))).toBe(true);
  await bunker.take(offer);
  await expect.poll(device.dashboard.signer.state).toMatchObject({ type: "remote", pubkey: user.pubkey, offer: null });

  await device.dashboard.relays.add(strict.url);
  expect(await publish("offered", [1, 2])).toBe("synced");
  await expect.poll(() => JSON.stringify(strict.events({ authors: [user.pubkey] }))).toContain("/offered/v1");
});

test('a signer that returns "", another event or nothing gives an error, and overwrites nothing', async () => {
  await connect();
  expect(await publish("draft", "good")).toBe("synced");
  for (const [method, misdeed, error] of [
    ["nip44_encrypt", "empty", "EncryptionFailed"],
    ["nip44_encrypt", "otherContent", "EncryptionFailed"],
    ["sign_event", "empty", "SigningFailed"],
    ["sign_event", "otherContent", "SigningFailed"],
    ["sign_event", "noResult", "SigningFailed"],
    ["sign_event", "silent", "SigningFailed"],
  ] as const) {
    await bunker.set({ misdeeds: { [method]: misdeed } });
    expect([misdeed, await publish("draft", "lost")]).toEqual([misdeed, error]);
  }
  await bunker.set({});
  expect([await read("draft"), onRelay("draft")]).toEqual(["good", "good"]);
});

test("a second device joins a bunker with one paste, and loses no map key while the signer fails", async () => {
  await connect();
  const large = Array.from({ length: 12_000 }, (_, i) => `"${i}"`);
  // Its many calls to the signer can outlast the time in which a write is answered.
  expect(await publish("large", large)).toMatch(/^(?:synced|pending)$/);
  await page.evaluate(() => (window as LarderWindow).nostrdb.map("shelf").set("first", 1));
  await expect.poll(async () => (await device.dashboard.appData.publishQueue()).unsent).toBe(0);

  const second = await startDevice();
  onTestFinished(() => second.close());
  await second.dashboard.signer.import(await device.dashboard.signer.pairingCode("pass"), { passphrase: "pass" });
  const other = await second.openAllowed(site.origin);
  await bunker.set({ misdeeds: { nip44_decrypt: "empty" } });
  expect(await read("large", other)).toBe("DecryptionFailed");
  const write = () => other.evaluate(() => (window as LarderWindow).nostrdb.map("shelf").set("second", 2));
  await expect(write()).rejects.toThrow(/remote signer/);

  await bunker.set({});
  expect(await read("large", other)).toEqual(large);
  await write();
  const keys = await other.evaluate(() => (window as LarderWindow).nostrdb.map("shelf").keys());
  expect(keys.sort()).toEqual(["first", "second"]);
});

test("a key change waits for an unsent write, which is still delivered after a forced one", async () => {
  await device.dashboard.signer.import(Buffer.from(user.secret).toString("hex"), force);
  relay.faults.refuse = "error: try later";
  expect(await publish("unsent", "kept")).toBe("pending");
  await expect(device.dashboard.signer.create({})).rejects.toMatchObject({ name: "UnsentWrites" });
  await device.dashboard.signer.create(force);
  relay.faults.refuse = undefined;
  await device.dashboard.appData.retry();
  await expect.poll(() => onRelay("unsent")).toBe("kept");
});

test("a page is answered while a passphrase is worked on", async () => {
  await device.dashboard.signer.create(force);
  const counting = await page.evaluateHandle(() => {
    const state = { isDone: false, answeredAt: [] as number[] };
    void (async () => {
      while (!state.isDone) {
        await (window as LarderWindow).nostrdb.getPubkey();
        state.answeredAt.push(Date.now());
      }
    })();
    return state;
  });
  const from = Date.now();
  await device.dashboard.signer.exportKey("pass");
  const to = Date.now();
  const times = await counting.evaluate((state) => Object.assign(state, { isDone: true }).answeredAt);
  // A thread that is held answers only the few calls before and after.
  const quarter = (to - from) / 4;
  expect(times.filter((at) => at > from + quarter && at < to - quarter).length).toBeGreaterThan(0);
});

test("a key with a passphrase outlasts the worker, is locked by a browser restart, and is not on disk", async () => {
  const { secret, pubkey } = author("careful user");
  const hex = Buffer.from(secret).toString("hex");
  await device.dashboard.signer.import(hex, { ...force, passphrase: "open sesame" });
  await device.stopWorker();
  expect(await publish("locked", "safe")).toBe("synced");

  await device.restart();
  page = await device.open(site.origin);
  expect([await read("locked"), await publish("locked", "no")]).toEqual(["SignerLocked", "SignerLocked"]);
  const entries = await readdir(device.profile, { recursive: true, withFileTypes: true });
  const files = await Promise.all(
    entries
      .filter((entry) => entry.isFile() && /IndexedDB|Extension|storage/.test(entry.parentPath))
      .map((entry) => readFile(join(entry.parentPath, entry.name), "latin1").catch(() => "")),
  );
  // The public key shows that the search can see what the extension stored.
  expect([pubkey, hex].map((text) => files.some((file) => file.includes(text)))).toEqual([true, false]);

  await expect(device.dashboard.signer.unlock("open sesam")).rejects.toMatchObject({ name: "WrongPassphrase" });
  await device.dashboard.signer.unlock("open sesame");
  expect(await read("locked")).toBe("safe");
  await device.dashboard.signer.setAutoLock(0.01);
  await expect.poll(device.dashboard.signer.state).toMatchObject({ locked: true });
});
