import { decrypt, getConversationKey } from "nostr-tools/nip44";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { startBunker, type TestBunker } from "../../support/bunker.ts";
import { author } from "../../../rig/events.ts";
import { manualClock, signatures, testPlatform } from "../../support/platform.ts";
import { startRelay, type TestRelay } from "../../../rig/relay/test-relay.ts";

const user = author("remote user");
const template = { kind: 30078, created_at: 1_700_000_000, tags: [["d", "a/b/v1"]], content: "hello" };
const named = (name, message = /./) => ({ name, message: expect.stringMatching(message) });
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 10 });
let relay: TestRelay;
let bunker: TestBunker;

beforeAll(async () => {
  relay = await startRelay();
  bunker = startBunker(user);
});
beforeEach(() => bunker.set({}), 60_000);
afterAll(async () => {
  await bunker.close();
  await relay.close();
});

function start(clock = manualClock(Date.now()), base = testPlatform()) {
  const platform = { ...base, clock, openSocket: (url) => new WebSocket(url).on("error", () => {}) as any };
  const { pool, relays } = createRelays({ platform, signatures });
  const keyring = createKeyring({ platform, signatures, pool, relays });
  return { clock, platform, relays, keyring, keys: keyring.dashboard };
}

async function connected(url = relay.url) {
  const device = start();
  await device.keys.connect(await bunker.address(url), {});
  return { ...device, signer: await device.keyring.signer() };
}

async function otherRelay(options = {}) {
  const other = await startRelay(options);
  onTestFinished(() => other.close());
  return other;
}

async function offering() {
  const device = start();
  await device.relays.dashboard.add(relay.url);
  const offer = await device.keys.offer({});
  await until(() => isListening(new URL(offer).host)).toBe(true);
  return { ...device, offer };
}

const isListening = (pubkey) =>
  relay.connections.some(({ open, subscriptions }) => open && JSON.stringify([...subscriptions]).includes(pubkey));

describe("a bunker:// address", () => {
  test("gives a signer for the user's key, which still works after a restart", async () => {
    const { clock, platform, keys } = await connected();
    expect(await keys.state()).toMatchObject({ type: "remote", pubkey: user.pubkey, locked: false, error: null });
    const signer = await start(clock, platform).keyring.signer();
    expect(await signer.sign(template)).toMatchObject({ ...template, id: user.sign(template).id });
    expect(decrypt(await signer.encrypt("héllo"), getConversationKey(user.secret, user.pubkey))).toBe("héllo");
    await expect(keys.exportKey()).rejects.toMatchObject(named("InvalidKey", /remote signer holds/));
  });

  test("can be given a passphrase, whose lock also covers what is encrypted for this device alone", async () => {
    const { keys, keyring } = start();
    await keys.connect(await bunker.address(relay.url), { passphrase: "open sesame" });
    const { deviceSigner } = await keyring.signer();
    const frames = relay.frames.filter((frame) => frame.startsWith('["EVENT"')).length;
    const ciphertext = await deviceSigner.encrypt("kept here");
    await keys.lock();
    await expect(deviceSigner.decrypt(ciphertext)).rejects.toMatchObject(named("SignerLocked"));
    await keys.unlock("open sesame");
    expect(await deviceSigner.decrypt(ciphertext)).toBe("kept here");
    expect(relay.frames.filter((frame) => frame.startsWith('["EVENT"'))).toHaveLength(frames);
  });

  test.each([
    ["https://127.0.0.1", "InvalidKey"],
    [`bunker://${user.pubkey.slice(1)}?relay=ws://127.0.0.1`, "InvalidKey"],
    [`bunker://${"f".repeat(64)}?relay=ws://127.0.0.1`, "InvalidKey"],
    [`bunker://${user.pubkey}`, "InvalidRelay"],
  ])("%s is refused with %s", async (address, name) => {
    await expect(start().keys.connect(address, {})).rejects.toMatchObject(named(name));
  });

  test("that was used before is refused in the signer's words, and the old key stays", async () => {
    const address = await bunker.address(relay.url);
    await start().keys.connect(address, {});
    const { keys } = start();
    await keys.create({});
    await expect(keys.connect(address, {})).rejects.toMatchObject(named("SigningFailed", /not allowed/));
    expect((await keys.state()).type).toBe("local");
  });

  test("works through a relay that demands AUTH, beside one that is down", async () => {
    const [strict, down] = [await otherRelay({ faults: { auth: "all" } }), await otherRelay()];
    const address = await bunker.address(down.url, strict.url);
    await down.stop();
    const { keys, keyring } = start();
    await keys.connect(address, {});
    expect(await keyring.pubkey()).toBe(user.pubkey);
  });

  test("moves to the relays that the signer asks for", async () => {
    const preferred = await otherRelay();
    await bunker.address(preferred.url);
    await bunker.set({ relays: [preferred.url] });
    const { signer } = await connected();
    await signer.sign(template);
    expect(preferred.frames.filter((frame) => frame.startsWith('["EVENT"'))).toHaveLength(2);
  });

  test("that is answered late does not replace a key chosen meanwhile", async () => {
    const { keys } = start();
    await bunker.set({ misdeeds: { connect: "askUser" } });
    const connecting = keys.connect(await bunker.address(relay.url), {}).catch((error) => error);
    await until(bunker.requests).toEqual(["connect"]);
    await keys.create({});
    await bunker.approve();
    expect(await connecting).toMatchObject(named("SigningFailed", /cancelled/));
    expect((await keys.state()).type).toBe("local");
  });
});

describe("a signer that is slow to answer switch_relays", () => {
  async function connectedBeforeTheAnswer(settings) {
    await bunker.set(settings);
    const device = start();
    const connecting = device.keys.connect(await bunker.address(relay.url), {});
    await until(bunker.requests).toContain("switch_relays");
    device.clock.advance(3000);
    await connecting;
    return { ...device, signer: await device.keyring.signer() };
  }

  test("is followed when it moves, by a call that waits and after a restart", async () => {
    const preferred = await otherRelay();
    await bunker.address(preferred.url);
    const misdeeds = { switch_relays: "late", sign_event: "silent" };
    const { clock, platform, keys, signer } = await connectedBeforeTheAnswer({ misdeeds });
    clock.advance(4 * 60_000);
    const signing = signer.sign(template);
    await until(bunker.requests).toContain("sign_event");
    await bunker.set({ relays: [preferred.url], moves: true });
    await bunker.approve();
    expect(await signing).toMatchObject(template);
    expect(await (await start(clock, platform).keyring.signer()).sign(template)).toMatchObject(template);
    expect((await keys.state()).error).toBeNull();
  });

  test("is shown as failing if it is gone and its answer never came, also after a restart, until it answers", async () => {
    const misdeeds = { switch_relays: "silent", ping: "silent" };
    const { clock, platform, keys } = await connectedBeforeTheAnswer({ misdeeds });
    clock.advance(5 * 60_000);
    await until(bunker.requests).toContain("ping");
    clock.advance(30_000);
    await until(keys.state).toMatchObject({ error: expect.stringMatching(/moved to other relays/) });
    const restarted = start(clock, platform);
    expect((await restarted.keys.state()).error).toMatch(/did not answer/);
    await (await restarted.keyring.signer()).sign(template);
    await until(restarted.keys.state).toMatchObject({ error: null });
  });

  test("stays connected if it does not know the method", async () => {
    const { clock, keys, signer } = await connectedBeforeTheAnswer({ misdeeds: { switch_relays: "silent" } });
    clock.advance(5 * 60_000);
    await until(bunker.requests).toContain("ping");
    await signer.sign(template);
    expect((await keys.state()).error).toBeNull();
  });
});

describe("a nostrconnect:// offer", () => {
  test("needs a relay", async () => {
    await expect(start().keys.offer({})).rejects.toMatchObject(named("InvalidRelay"));
  });

  test("is taken by the signer that returns its secret, and not by a stranger who was first", async () => {
    const { keys, offer } = await offering();
    expect((await keys.state()).offer).toBe(offer);
    const stranger = startBunker(author("stranger"));
    onTestFinished(() => stranger.close());
    const before = relay.frames.length;
    await stranger.take(offer, "ack");
    await until(() => relay.frames.slice(before).some((frame) => frame.startsWith('["EVENT"'))).toBe(true);
    await bunker.take(offer);
    await until(keys.state).toMatchObject({ type: "remote", pubkey: user.pubkey, offer: null });
  });

  test("ends when it is cancelled, and with a reason when it is old", async () => {
    const cancelled = await offering();
    await cancelled.keys.cancelOffer();
    await until(() => isListening(new URL(cancelled.offer).host)).toBe(false);
    expect(await cancelled.keys.state()).toMatchObject({ offer: null, error: null });
    const old = await offering();
    old.clock.advance(5 * 60_000);
    await until(old.keys.state).toMatchObject({ type: "none", offer: null, error: expect.stringMatching(/in time/) });
  });
});

describe("a remote signer", () => {
  test.each(["empty", "noResult", "refuse", "otherContent", "otherKey", "badSignature"] as const)(
    "whose signing is %s gives an error, shown until it works again",
    async (misdeed) => {
      const { keys, signer } = await connected();
      await bunker.set({ misdeeds: { sign_event: misdeed } });
      await expect(signer.sign(template)).rejects.toMatchObject(named("SigningFailed"));
      expect((await keys.state()).error).toMatch(/remote signer/);
      await bunker.set({});
      await signer.sign(template);
      expect((await keys.state()).error).toBeNull();
    },
  );

  test("that encrypts or decrypts wrongly gives an error", async () => {
    const { signer } = await connected();
    const ciphertext = await (await connected()).signer.encrypt("hello");
    for (const misdeed of ["empty", "noResult", "otherContent", "otherKey"] as const) {
      await bunker.set({ misdeeds: { nip44_encrypt: misdeed } });
      await expect(signer.encrypt("hello")).rejects.toMatchObject(named("EncryptionFailed"));
    }
    for (const misdeed of ["empty", "noResult", "refuse"] as const) {
      await bunker.set({ misdeeds: { nip44_decrypt: misdeed } });
      await expect(signer.decrypt(ciphertext)).rejects.toMatchObject(named("DecryptionFailed"));
    }
  });

  test("that says nothing times out", async () => {
    const { clock, signer } = await connected();
    await bunker.set({ misdeeds: { sign_event: "silent" } });
    const signing = signer.sign(template).catch((error) => error);
    await until(bunker.requests).toEqual(["sign_event"]);
    clock.advance(30_000);
    expect(await signing).toMatchObject(named("SigningFailed", /did not answer/));
  });

  test("that wants a page opened has it shown, and gets more time", async () => {
    const { clock, keys, signer } = await connected();
    await bunker.set({ misdeeds: { sign_event: "askUser" } });
    const signing = signer.sign(template);
    await until(keys.state).toMatchObject({ authUrl: "http://127.0.0.1/approve" });
    clock.advance(31_000);
    await bunker.approve();
    expect(await signing).toMatchObject(template);
    expect((await keys.state()).authUrl).toBeNull();
  });

  test("whose relay refuses gives the relay's reason without a wait", async () => {
    const other = await otherRelay();
    const { signer } = await connected(other.url);
    other.faults.refuse = "blocked: members only";
    await expect(signer.sign(template)).rejects.toMatchObject(named("SigningFailed", /members only/));
  });

  test("carries its largest value through a relay with a 64 KiB cap, even one of nothing but quotes", async () => {
    const { signer } = await connected();
    const content = await signer.encrypt('"'.repeat(signer.maxPlaintextBytes));
    expect(await signer.sign({ ...template, content })).toMatchObject({ content });
  });

  test("is not asked again for a value that it has decrypted, until a lock", async () => {
    const { keys, signer } = await connected();
    await keys.setPassphrase("pass");
    const ciphertext = await signer.encrypt("hello");
    await bunker.set({});
    expect([await signer.decrypt(ciphertext), await bunker.requests()]).toEqual(["hello", []]);
    await keys.lock();
    await expect(signer.decrypt(ciphertext)).rejects.toMatchObject(named("SignerLocked"));
    await keys.unlock("pass");
    expect([await signer.decrypt(ciphertext), await bunker.requests()]).toEqual(["hello", ["nip44_decrypt"]]);
  });

  test("serves a second device after one paste of a pairing code", async () => {
    const first = await connected();
    const second = start();
    await second.keys.import(await first.keys.pairingCode("pass"), { passphrase: "pass" });
    const signer = await second.keyring.signer();
    const signed = await Promise.all([first.signer.sign(template), signer.sign({ ...template, content: "second" })]);
    expect(signed.map(({ pubkey, content }) => [pubkey, content])).toEqual([
      [user.pubkey, "hello"],
      [user.pubkey, "second"],
    ]);
  });
});
