import { npubEncode, nsecEncode } from "nostr-tools/nip19";
import * as nip49 from "nostr-tools/nip49";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { startBunker } from "../support/bunker.ts";
import { startDevice } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { choose, control, fill, newPassphrase, openPopup, press, saved, sees, textOf } from "../support/pages.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

const user = author("keys page");
let device, relay, site, app, page;
const signer = () => device.dashboard.signer.state();
const relayUrls = async () => (await device.dashboard.relays.list()).map(({ url }) => url);

beforeAll(async () => {
  [device, relay, site] = await Promise.all([startDevice(), startRelay(), serveSite()]);
  app = await device.openAllowed(site.origin);
});
afterAll(() => Promise.all([device?.close(), relay?.close(), site?.close()]));
beforeEach(async () => {
  await page?.close();
  await device.dashboard.signer.forget({ force: true });
  for (const url of await relayUrls()) await device.dashboard.relays.remove(url);
});

describe("the keys page", () => {
  beforeEach(async () => {
    page = await device.openExtension("extension/dashboard.html#keys");
  });

  test("a pasted key is imported in one step, and a mistyped one is refused", async () => {
    await fill(page, "Secret key", nsecEncode(user.secret).slice(0, -1));
    await press(page, "Import key");
    await page.waitForSelector("[role=alert]");
    expect((await signer()).type).toBe("none");

    await fill(page, "Secret key", nsecEncode(user.secret));
    await press(page, "Import key");
    await sees(page, npubEncode(user.pubkey));
    await expect.poll(async () => (await control(page, "Secret key")).evaluate((input) => input.value)).toBe("");
  });

  test("a created key exists at once, and is replaced only after a question", async () => {
    await press(page, "Create key");
    await sees(page, "Back up your key");
    const { pubkey } = await signer();
    expect(pubkey).toMatch(/^[\da-f]{64}$/);

    await press(page, "Create key");
    await press(page, "Cancel");
    expect((await signer()).pubkey).toBe(pubkey);
    await press(page, "Create key");
    await press(page, "Replace it");
    await expect.poll(async () => (await signer()).pubkey).not.toBe(pubkey);
  });

  test("a root key gives a separate sync key", async () => {
    await fill(page, "Secret key", nsecEncode(user.secret));
    await press(page, "Sync with a separate key made from this one");
    await press(page, "Import key");
    await sees(page, "Made from your own key");
    expect((await signer()).pubkey).not.toBe(user.pubkey);
  });

  test("a passphrase locks and unlocks the key, which exports as an ncryptsec", async () => {
    await device.dashboard.signer.import(nsecEncode(user.secret), {});
    await sees(page, "Choose relays");
    await press(page, "Set passphrase");
    await fill(page, "New passphrase", "first passphrase");
    await fill(page, "Repeat the passphrase", "first passphrose");
    await press(page, "Save passphrase");
    await sees(page, "The two passphrases differ.");
    await newPassphrase(page, "first passphrase", "Save passphrase");
    await choose(page, "Auto-lock", "15");
    await expect.poll(signer).toMatchObject({ hasPassphrase: true, autoLockMinutes: 15 });

    await press(page, "Lock now");
    await fill(page, "Passphrase to unlock", "first passphrase");
    expect((await signer()).locked).toBe(true);
    await press(page, "Unlock");

    await press(page, "Export key");
    await newPassphrase(page, "export passphrase", "Export with this passphrase");
    const { bytes } = await saved(page, () => press(page, "Save as a file"));
    expect(nip49.decrypt(bytes.toString().trim(), "export passphrase")).toEqual(user.secret);
  });

  test("an import takes a passphrase only if it is long enough and repeated, and then forgets it", async () => {
    const typed = () => page.$$eval("input[type=password]", (all) => all.map((input) => input.value).join(""));
    await fill(page, "Secret key", nsecEncode(user.secret));
    await fill(page, "Passphrase (optional)", "x");
    await press(page, "Import key");
    await sees(page, "That passphrase is too short.");
    await fill(page, "Passphrase (optional)", "first passphrase");
    await press(page, "Import key");
    await sees(page, "The two passphrases differ.");
    expect((await signer()).type).toBe("none");
    await fill(page, "Repeat the passphrase", "first passphrase");
    await press(page, "Import key");
    await sees(page, "Lock now");
    await expect.poll(typed).toBe("");

    await fill(page, "Passphrase (optional)", "typed and left");
    await press(page, "Lock now");
    await sees(page, "Passphrase to unlock");
    await expect.poll(typed).toBe("");
  });

  test("the passphrase survives importing the same key, and a new key loses it only on request", async () => {
    await device.dashboard.signer.import(nsecEncode(user.secret), { passphrase: "first passphrase" });
    await sees(page, "Lock now");
    await fill(page, "Secret key", nsecEncode(user.secret));
    await press(page, "Import key");
    await sees(page, "Larder already had that key.");
    expect(await signer()).toMatchObject({ pubkey: user.pubkey, hasPassphrase: true });

    await press(page, "Create key");
    await press(page, "Replace it");
    await sees(page, "Your present key has a passphrase");
    await newPassphrase(page, "second passphrase", "Save passphrase");
    await sees(page, "Back up your key");
    expect(await signer()).toMatchObject({ pubkey: expect.not.stringContaining(user.pubkey), hasPassphrase: true });

    await press(page, "Create key");
    await press(page, "Replace it");
    await press(page, "Go on without a passphrase");
    await expect.poll(signer).toMatchObject({ hasPassphrase: false });
  });

  test("a passphrase that was typed beside the button for a new key is not ignored", async () => {
    await fill(page, "Passphrase (optional)", "first passphrase");
    await press(page, "Create key");
    await newPassphrase(page, "first passphrase", "Save passphrase");
    await expect.poll(signer).toMatchObject({ type: "local", hasPassphrase: true });
    await expect
      .poll(async () => (await control(page, "Passphrase (optional)")).evaluate(({ value }) => value))
      .toBe("");
  });

  test("looking at a pairing code or an export is no backup, and pairing says what its passphrase will do", async () => {
    await device.dashboard.signer.create({});
    await press(page, "Pair a device");
    await newPassphrase(page, "pairing passphrase", "Show pairing code");
    await sees(page, "This passphrase will lock the key in the other browser");
    const [code] = (await textOf(page)).match(/larder1\w+/);
    await press(page, "Close");
    await fill(page, "Secret key", code);
    await sees(page, "It will also lock the key in this browser");

    await press(page, "Export key");
    await press(page, "Export without a passphrase");
    await sees(page, "Whoever sees this");
    expect((await signer()).backupDue).toBe(true);
    await press(page, "I have saved it");
    await expect.poll(signer).toMatchObject({ backupDue: false });
  });

  test("a remote signer is connected by its address, or by a code that it takes", async () => {
    const bunker = startBunker(user);
    onTestFinished(bunker.close);
    await fill(page, "Bunker address", await bunker.address(relay.url));
    await press(page, "Connect");
    await sees(page, "Kept by your remote signer.");
    await sees(page, "Choose relays");
    await press(page, "Forget key");
    await press(page, "Erase it");
    await sees(page, "Set up a key");

    await device.dashboard.relays.add(relay.url);
    await press(page, "Show code");
    await sees(page, "nostrconnect://");
    await bunker.take((await textOf(page)).match(/nostrconnect:\S+/)[0]);
    await sees(page, npubEncode(user.pubkey));
    await sees(page, "nostrconnect://", false);
  });
});

test("the relays page adds a relay, tells of its failure, retries it and removes it", async () => {
  page = await device.openExtension("extension/dashboard.html#relays");
  await fill(page, "Relay URL", "not an address");
  await press(page, "Add relay");
  await sees(page, "“not an address” is not a relay address.");

  // Only typed, never added.
  await fill(page, "Relay URL", "ws://relay.example.com");
  await sees(page, "not encrypted");

  await relay.stop();
  await fill(page, "Relay URL", relay.url);
  await sees(page, "not encrypted", false);
  await press(page, "Add relay");
  await sees(page, "Larder cannot reach it.");
  await relay.start();
  await press(page, `Try ${relay.url} now`);
  await sees(page, "Last answer: just now");

  await press(page, `Remove ${relay.url}`);
  await sees(page, "No relays yet");
  expect(await relayUrls()).toEqual([]);
});

test("the popup switches the site's access, and sets key and relay", async () => {
  page = await openPopup(device, app);
  await sees(page, site.origin);
  await press(page, "Event store");
  await expect.poll(() => app.evaluate("nostrdb.access()")).toBe("blocked");

  await fill(page, "Secret key", nsecEncode(user.secret));
  await press(page, "Import key");
  await sees(page, npubEncode(user.pubkey).slice(0, 12));
  await fill(page, "Relay URL", relay.url);
  await press(page, "Add relay");
  await sees(page, relay.url);
  await app.evaluate(`nostrdb.publish("popup", 1)`);
  await expect.poll(() => relay.events({ authors: [user.pubkey] })).toHaveLength(1);

  await device.dashboard.events.addTexts([JSON.stringify(user.sign())]);
  await sees(page, "1 event ·");
  await press(page, `Remove ${relay.url}`);
  await press(page, "Remove it");
  await sees(page, "No relays yet");
  await app.evaluate(`nostrdb.publish("popup", 2)`);
  await sees(page, "1 change is not sent yet");
});
