import { hkdfSync } from "node:crypto";
import { bech32 } from "@scure/base";
import { nsecEncode } from "nostr-tools/nip19";
import * as nip49 from "nostr-tools/nip49";
import { getPublicKey, verifyEvent } from "nostr-tools/pure";
import { describe, expect, test } from "vitest";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { createSetting } from "../../../src/engine/platform/setting.ts";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import { author } from "../../../rig/events.ts";
import { manualClock, signatures, testPlatform } from "../../support/platform.ts";

const NIP19 = {
  nsec: "nsec1vl029mgpspedva04g90vltkh6fvh240zqtv9k0t9af8935ke9laqsnlfe5",
  hex: "67dea2ed018072d675f5415ecfaed7d2597555e202d85b3d65ea4e58d2d92ffa",
  npub: "npub10elfcs4fr0l0r8af98jlmgdh9c8tcxjvz9qkw038js35mp4dma8qzvjptg",
  pubkey: "7e7e9c42a91bfef19fa929e5fda1b72e0ebc1a4c1141673e2794234d86addf4e",
};
const NIP49 = {
  ncryptsec:
    "ncryptsec1qgg9947rlpvqu76pj5ecreduf9jxhselq2nae2kghhvd5g7dgjtcxfqtd67p9m0w57lspw8gsq6yphnm8623nsl8xn9j4jdzz84zm3frztj3z7s35vpzmqf6ksu8r89qk5z2zxfmu5gv8th8wclt0h4p",
  hex: "3501454135014541350145413501453fefb02227e449e57cf4d3a3ce05378683",
};
const MINUTE = 60_000;
const ada = author("ada");
const bytes = (hex) => new Uint8Array(Buffer.from(hex, "hex"));
const named = (name, message = /./) => ({ name, message: expect.stringMatching(message) });

/** The same bech32 text with one byte of its data changed. */
function withByte(text, index, value) {
  const { prefix, words } = bech32.decode(text, false);
  return bech32.encode(prefix, bech32.toWords(bech32.fromWords(words).with(index, value)), false);
}

function start(platform = testPlatform()) {
  const { pool, relays } = createRelays({ platform, signatures });
  const keyring = createKeyring({ platform, signatures, pool, relays });
  const stored = async () => JSON.stringify(await platform.setting("signer", null).get());
  return { platform, relays, keyring, keys: keyring.dashboard, stored };
}

function afterBrowserRestart(platform) {
  const session = (key, initial) => createSetting({ get: async () => undefined, set: async () => {} }, key, initial);
  return start({ ...platform, session });
}

describe("a key", () => {
  test("is missing at first", async () => {
    const { keyring, keys } = start();
    expect(await keys.state()).toMatchObject({ type: "none", pubkey: null, locked: false });
    await expect(keyring.signer()).rejects.toMatchObject(named("SignerNotSet"));
  });

  test("that was created signs and encrypts, also after a browser restart", async () => {
    const { platform, keyring, keys } = start();
    await keys.create({});
    const ciphertext = await (await keyring.signer()).encrypt("héllo");
    const signer = await afterBrowserRestart(platform).keyring.signer();
    const event = await signer.sign(Object.freeze({ kind: 30078, created_at: 1, tags: [], content: "x" }));
    expect(Object.getOwnPropertySymbols(event)).toEqual([]);
    expect([event.pubkey, verifyEvent(event)]).toEqual([await keyring.pubkey(), true]);
    expect(await signer.decrypt(ciphertext)).toBe("héllo");
    await keys.create({});
    await expect((await keyring.signer()).decrypt(ciphertext)).rejects.toMatchObject(named("DecryptionFailed"));
  });

  test.each([
    NIP19.nsec,
    NIP19.hex,
    NIP19.hex.toUpperCase(),
    `0x${NIP19.hex}`,
    `NOSTR_KEY="${NIP19.nsec}"`,
    `public: ${NIP19.npub}\nsecret: ${NIP19.nsec}\n`,
    `NOSTR:${NIP19.nsec.toUpperCase()}`,
    ` "${NIP19.nsec.slice(0, 30)}\r\n\u200b${NIP19.nsec.slice(30)}"\n`,
  ])("is imported from %j", async (typed) => {
    const { keys } = start();
    await keys.import(typed, {});
    expect(await keys.state()).toMatchObject({ type: "local", pubkey: NIP19.pubkey, hasPassphrase: false });
    expect(await keys.exportKey()).toBe(NIP19.nsec);
  });

  test.each([
    ["nothing", "", /not a secret key/],
    ["a wrong letter", NIP19.nsec.replace("vl029", "vl028"), /nsec is mistyped/],
    ["half an nsec", NIP19.nsec.slice(0, 40), /cut short/],
    ["a public key", NIP19.npub, /public key/],
    ["63 hex digits", NIP19.hex.slice(1), /has 63/],
    ["zero", "0".repeat(64), /cannot be a secret key/],
    ["a number past the curve's order", "f".repeat(64), /cannot be a secret key/],
    ["a signer's address", `bunker://${ada.pubkey}`, /Connect to it/],
    ["a mistyped ncryptsec", NIP49.ncryptsec.replace("9947", "9948"), /ncryptsec is mistyped/],
    ["an ncryptsec that needs 4 GiB", withByte(NIP49.ncryptsec, 1, 22), /memory/],
    ["half a pairing code", "larder1qypqxpq9qcrsszg2pvxq6rs0zqg3yyc5", /pairing code is mistyped/],
  ])("stays when %s is imported, and the error says why", async (_, typed, message) => {
    const { keyring, keys } = start();
    await keys.import(nsecEncode(ada.secret), {});
    await expect(keys.import(typed, { passphrase: "nostr" })).rejects.toMatchObject(named("InvalidKey", message));
    expect(await keyring.pubkey()).toBe(ada.pubkey);
  });

  test("is imported from NIP-49's own ncryptsec, with its passphrase only", async () => {
    const { keys, stored } = start();
    await expect(keys.import(NIP49.ncryptsec, {})).rejects.toMatchObject(named("WrongPassphrase", /Enter/));
    await expect(keys.import(NIP49.ncryptsec, { passphrase: "Nostr" })).rejects.toMatchObject(named("WrongPassphrase"));
    await keys.import(NIP49.ncryptsec, { passphrase: "nostr" });
    expect(await keys.exportKey()).toBe(nsecEncode(bytes(NIP49.hex)));
    expect(await stored()).not.toContain(NIP49.hex);
  });

  test("is exported as an ncryptsec that opens with the passphrase in NIP-49's normal form", async () => {
    const { keys } = start();
    await keys.import(NIP19.nsec, {});
    const exported = await keys.exportKey("\u212b\u2126\u1e9b\u0323");
    expect(nip49.decrypt(exported, "\u00c5\u03a9\u1e69")).toEqual(bytes(NIP19.hex));
  });

  test("from a weakly protected ncryptsec is stored at the full cost", async () => {
    const { keys, stored } = start();
    await keys.import(nip49.encrypt(ada.secret, "pass", 4), { passphrase: "pass" });
    expect(bech32.fromWords(bech32.decode(JSON.parse(await stored()).key.secret, false).words)[1]).toBe(16);
  });

  test("derived from a root is the documented one, and the root is not kept", async () => {
    const { keys, stored } = start();
    await keys.import(NIP19.nsec, { derive: true });
    const derived = new Uint8Array(hkdfSync("sha256", bytes(NIP19.hex), "nostr-larder", "sync-key/v1", 32));
    expect(await keys.state()).toMatchObject({ type: "derived", pubkey: getPublicKey(derived) });
    expect(await stored()).not.toMatch(new RegExp(Object.values(NIP19).join("|")));
  });

  test("that a newer release stored is refused and left as it is", async () => {
    const platform = testPlatform();
    await platform.setting("signer", {}).update(() => ({ version: 2, keys: ["future"] }));
    const { keyring, keys, stored } = start(platform);
    for (const call of [keyring.signer, () => keys.create({ force: true }), () => keys.setAutoLock(5)]) {
      await expect(call()).rejects.toMatchObject(named("NewerVersion"));
    }
    expect(await stored()).toBe('{"version":2,"keys":["future"]}');
  });
});

describe("a backup of the key", () => {
  const isDue = async ({ keys }) => (await keys.state()).backupDue;

  test("is due from its making until a copy is confirmed, through restarts and passphrases", async () => {
    const device = start();
    const { platform, keyring, keys } = device;
    expect(await isDue(device)).toBe(false);
    await keys.create({});
    await keys.exportKey();
    await keys.markBackedUp(ada.pubkey);
    await keys.setPassphrase("pass");
    const later = afterBrowserRestart(platform);
    expect(await isDue(later)).toBe(true);
    await later.keys.markBackedUp((await keyring.pubkey())!);
    expect(await later.keys.state()).toMatchObject({ backupDue: false, locked: true });
    await later.keys.unlock("pass");
    expect(await isDue(afterBrowserRestart(platform))).toBe(false);
    await later.keys.create({});
    expect(await isDue(later)).toBe(true);
  });

  test("is not due for a key that was imported or derived", async () => {
    const device = start();
    for (const derive of [false, true]) {
      await device.keys.import(NIP19.nsec, { derive });
      expect(await isDue(device)).toBe(false);
    }
  });

  test.each([
    ["local", true],
    ["derived", false],
  ])("of a %s key that 1.0.0 stored is due: %s", async (type, due) => {
    const platform = testPlatform();
    const key = { account: { type, pubkey: NIP19.pubkey }, secret: NIP19.hex };
    await platform.setting("signer", {}).update(() => ({ version: 1, key, autoLockMinutes: null }));
    expect(await isDue(start(platform))).toBe(due);
  });
});

describe("a passphrase", () => {
  test("leaves the thread free for other tasks while it is worked on, and changes keep their order", async () => {
    const { keyring, keys } = start();
    let turns = 0;
    const timer = setInterval(() => turns++);
    await Promise.all([keys.import(NIP49.ncryptsec, { passphrase: "nostr" }), keys.import(NIP19.nsec, {})]);
    clearInterval(timer);
    expect(turns).toBeGreaterThan(2);
    expect(await keyring.pubkey()).toBe(NIP19.pubkey);
  });

  test("takes the plain key off the disk, and locks it at a browser restart but not at a worker's", async () => {
    const { platform, keys, stored } = start();
    await keys.import(NIP19.nsec, {});
    await expect(keys.lock()).rejects.toMatchObject(named("InvalidArgument"));
    await expect(keys.setPassphrase("")).rejects.toMatchObject(named("InvalidArgument"));
    await keys.setPassphrase("open sesame");
    expect(await stored()).not.toMatch(new RegExp(`${NIP19.hex}|${NIP19.nsec}|sesame`));
    expect(await start(platform).keys.exportKey()).toBe(NIP19.nsec);

    const later = afterBrowserRestart(platform);
    expect(await later.keys.state()).toMatchObject({ locked: true, hasPassphrase: true, pubkey: NIP19.pubkey });
    const { exportKey, pairingCode, setPassphrase } = later.keys;
    for (const call of [later.keyring.signer, exportKey, () => pairingCode("x"), () => setPassphrase(null)]) {
      await expect(call()).rejects.toMatchObject(named("SignerLocked"));
    }
    await expect(later.keys.unlock("open sesame ")).rejects.toMatchObject(named("WrongPassphrase"));
    await later.keys.unlock("open sesame");
    await later.keys.setPassphrase(null);
    expect(await afterBrowserRestart(platform).keys.exportKey()).toBe(NIP19.nsec);
  });

  test("stays when the same key is imported again without one, which also unlocks the key", async () => {
    const { keys, stored } = start();
    await keys.import(NIP19.nsec, { passphrase: "open sesame" });
    await keys.lock();
    const before = await stored();
    expect([await keys.isCurrent(NIP19.hex, {}), await keys.isCurrent(NIP19.hex, { derive: true })]).toEqual([
      true,
      false,
    ]);
    await keys.import(NIP19.hex, {});
    expect([await keys.state(), await stored()]).toMatchObject([{ hasPassphrase: true, locked: false }, before]);
  });

  test("stops a signer that was lent out before the lock, until the unlock", async () => {
    const { platform, keyring, keys } = start();
    await keys.create({ passphrase: "pass" });
    const signer = await keyring.signer();
    let changes = 0;
    keyring.onChange(() => changes++);
    await keys.lock();
    await expect(signer.encrypt("x")).rejects.toMatchObject(named("SignerLocked"));
    expect(await platform.session("signer", null).get()).toBeNull();
    await keys.unlock("pass");
    expect(await signer.decrypt(await signer.encrypt("x"))).toBe("x");
    expect(changes).toBe(2);
  });

  test("locks the key after the chosen time without use, in which a relay's log-in is no use", async () => {
    const clock = manualClock();
    let [alarmAt, ring] = [0, async () => {}];
    const alarms = { set: (_, at) => (alarmAt = at), clear: () => (alarmAt = 0), on: (_, run) => (ring = run) };
    const { platform, keyring, keys } = start(testPlatform({ clock, alarms }));
    await keys.create({ passphrase: "pass" });
    await expect(keys.setAutoLock(0)).rejects.toMatchObject(named("InvalidArgument"));
    await keys.setAutoLock(5);
    const signer = await keyring.signer();
    clock.advance(4 * MINUTE);
    await signer.encrypt("x");
    clock.advance(MINUTE);
    await signer.sign({ kind: 22242, created_at: 1, tags: [], content: "" });

    start(platform);
    await ring();
    expect(alarmAt).toBe(clock.now() + 4 * MINUTE);
    clock.advance(4 * MINUTE);
    await ring();
    expect(await platform.session("signer", null).get()).toBeNull();
  });

  test("locks the key on time when the alarm never rings", async () => {
    const clock = manualClock();
    const { keyring, keys } = start(testPlatform({ clock }));
    await keys.setAutoLock(1);
    await keys.create({ passphrase: "pass" });
    const signer = await keyring.signer();
    clock.advance(MINUTE);
    await expect(signer.encrypt("x")).rejects.toMatchObject(named("SignerLocked"));
  });
});

describe("a key change", () => {
  test("waits for unsent writes unless it is forced, or the key is the same", async () => {
    const { keyring, keys } = start();
    keyring.guardUnsent(async (pubkey) => (pubkey === NIP19.pubkey ? 3 : 0));
    await keys.import(NIP19.nsec, {});
    const before = await keyring.signer();
    const address = `bunker://${ada.pubkey}?relay=ws://127.0.0.1`;
    const changes = [keys.create, keys.forget, keys.offer, (o) => keys.connect(address, o)];
    for (const change of [...changes, (o) => keys.import(NIP19.nsec, { ...o, derive: true })]) {
      await expect(change({})).rejects.toMatchObject(named("UnsentWrites", /3 writes/));
    }
    await keys.import(NIP19.hex, {});
    await keys.create({ force: true });
    expect(await keyring.pubkey()).not.toBe(NIP19.pubkey);
    await expect(before.encrypt("x")).rejects.toMatchObject(named("SignerLocked", /changed/));
  });

  test("to none leaves no secret behind", async () => {
    const { platform, keys, stored } = start();
    await keys.create({ passphrase: "pass" });
    await keys.forget({});
    expect([JSON.parse(await stored()).key, await platform.session("signer", null).get()]).toEqual([null, null]);
  });
});

describe("a pairing code", () => {
  test("gives a second device the same sync key and relays, and nothing if it is mistyped", async () => {
    const [first, second] = [start(), start()];
    await first.keys.import(NIP19.nsec, { derive: true });
    const urls = ["ws://127.0.0.1:7001", "ws://127.0.0.1:7002/Inbox"];
    for (const url of urls) await first.relays.dashboard.add(url);
    await expect(first.keys.pairingCode("")).rejects.toMatchObject(named("InvalidArgument"));
    const code = await first.keys.pairingCode("pass");

    const mistyped = code.slice(0, -20) + (code.at(-20) === "q" ? "p" : "q") + code.slice(-19);
    const attempt = (text, passphrase = "pass") => second.keys.import(text, { passphrase, derive: true });
    await expect(attempt(mistyped)).rejects.toMatchObject(named("InvalidKey"));
    await expect(attempt(withByte(code, 0, 2))).rejects.toMatchObject(named("NewerVersion"));
    await expect(attempt(code, "past")).rejects.toMatchObject(named("WrongPassphrase"));
    expect([await second.keyring.pubkey(), await second.relays.urls()]).toEqual([null, []]);

    await attempt(code.toUpperCase());
    expect(await second.keys.state()).toEqual({ ...(await first.keys.state()), hasPassphrase: true });
    expect(await second.relays.urls()).toEqual(urls);
  });

  test("fits a QR code however long the relays' addresses are", async () => {
    const { keys, relays } = start();
    await keys.create({});
    for (let i = 0; i < 10; i++) await relays.dashboard.add(`ws://127.0.0.1:7001/${String(i).repeat(200)}`);
    expect((await keys.pairingCode("pass")).length).toBeLessThanOrEqual(2331);
  });
});
