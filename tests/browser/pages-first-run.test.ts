import { decode, npubEncode } from "nostr-tools/nip19";
import * as nip44 from "nostr-tools/nip44";
import { getPublicKey } from "nostr-tools/pure";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { answer, control, fill, newPassphrase, press, saved, scratchFiles, sees, textOf } from "../support/pages.ts";
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

const files = scratchFiles();
let first, second, relay, site, welcome, pubkey;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRealRelay(), serveSite()]);
  first = await startDevice({ keepWelcome: true });
});
afterAll(async () => {
  await Promise.all([first?.close(), second?.close(), relay?.close(), site?.close()]);
  files.remove();
});

test("an install leads from the welcome page to a synced value that the saved key can read", async () => {
  welcome = await first.waitForPage("#welcome");
  await sees(welcome, "Welcome to Larder");
  await control(welcome, "Use nos.lol");
  expect(await first.dashboard.relays.list()).toEqual([]);

  await press(welcome, "Create key");
  await sees(welcome, "I have saved it");
  const copy = await saved(welcome, () => press(welcome, "Save as a file"));
  const nsec = copy.bytes.toString().trim();
  expect(await textOf(welcome)).not.toContain(nsec);
  await press(welcome, "Show");
  await sees(welcome, nsec);
  await press(welcome, "I have saved it");
  await sees(welcome, nsec, false);

  await (await control(welcome, "Relay URL")).type(`${relay.url}\n`);
  await sees(welcome, "Sync is set up.");

  const app = await first.open(site.origin);
  const published = app.evaluate(`nostrdb.publish("settings", { theme: "dark" })`);
  expect(await answer(first, "Allow")).toContain("wants to sync its data between your devices");
  await published;

  await expect.poll(() => relay.events({ kinds: [30078] })).toHaveLength(1);
  const [event] = await relay.events({ kinds: [30078] });
  const secret = decode(nsec).data;
  pubkey = getPublicKey(secret);
  expect(JSON.parse(nip44.decrypt(event.content, nip44.getConversationKey(secret, pubkey)))).toEqual({ theme: "dark" });
});

test("a second device is led to the keys page, and joins by a picture of the pairing code", async () => {
  await press(welcome, "Keys");
  await press(welcome, "Pair a device");
  await newPassphrase(welcome, "pairing passphrase", "Show pairing code");
  await sees(welcome, "larder1");
  const picture = await welcome.evaluate(async () => {
    const image = document.querySelector("dialog img");
    await image.decode();
    const canvas = Object.assign(document.createElement("canvas"), { width: 900, height: 700 });
    canvas.getContext("2d").drawImage(image, 200, 100, 400, 400);
    return canvas.toDataURL().split(",")[1];
  });

  second = await startDevice();
  const app = await second.open(site.origin);
  const early = app.evaluate(`nostrdb.fetch("settings").catch((error) => error.name)`);
  await answer(second, "Allow");
  expect(await early).toBe("SignerNotSet");

  const keys = await second.waitForPage("#keys");
  await files.give(keys, "notes.png", "not a picture");
  await sees(keys, "That file is not a picture.");
  await files.give(keys, "code.png", Buffer.from(picture, "base64"));
  await fill(keys, "Passphrase", "a wrong one");
  await press(keys, "Import key");
  await sees(keys, "That passphrase is not the right one.");
  await fill(keys, "Passphrase", "pairing passphrase");
  await press(keys, "Import key");
  await sees(keys, npubEncode(pubkey));

  await expect
    .poll(() => app.evaluate(`nostrdb.fetch("settings")`))
    .toMatchObject({ payload: { theme: "dark" }, stale: false });
});
