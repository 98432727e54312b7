/** Guests, adoption, and writes that were made before there was a relay. */
import { describe, expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { createLocalSigner } from "../../../src/engine/protocol/local-signer.ts";
import { createWorld, type Device } from "./world.ts";

const { secret, pubkey } = author("guest");
const guestKeyring = () => ({
  guest: true,
  signer: async () => createLocalSigner(secret, pubkey),
  pubkey: async () => pubkey,
  onChange: () => () => {},
  guardUnsent() {},
});

const lossesOn = async (device: Device) =>
  (await device.status()).problems.map(({ name, category }) => `${name} ${category}`).sort();

/** The relay holds a value and a map of the account. The guest has written both, and more. */
async function createGuestAndAccount(relayCount = 1) {
  const world = await createWorld(relayCount);
  const earlier = await world.device({ urls: world.urls.slice(-1) });
  await earlier.publish("theme", "hers");
  await earlier.publish("same", 1);
  for (const key of ["both", "account", "deleted by the guest"]) await earlier.map().set(key, "hers");
  await world.time.pass(60_000);
  const [guest, account] = [await world.device({ key: null, keyring: guestKeyring }), await world.device()];
  await guest.publish("theme", "guest's");
  await guest.publish("draft", "guest's");
  await guest.publish("same", 1);
  await guest.map().destroy();
  for (const key of ["both", "guest", "deleted by the guest"]) await guest.map().set(key, "guest's");
  await guest.map().delete("deleted by the guest");
  const adopt = () => account.use(({ sync }) => sync.adopt(guest.worker().sync.holdings()));

  async function expectAdopted() {
    await world.time.pass(120_000);
    for (const device of [account, earlier, await world.device()]) {
      expect([await device.value("theme"), await device.value("draft")]).toEqual(["hers", "guest's"]);
      expect(await device.map().fresh()).toEqual({
        both: "hers",
        account: "hers",
        guest: "guest's",
        "deleted by the guest": "hers",
      });
    }
    expect(await account.history("theme")).toEqual(["hers", "guest's"]);
    expect(await account.history("map")).toEqual([{ key: "both", value: "guest's" }]);
    expect([await lossesOn(account), await lossesOn(earlier)]).toEqual([["WriteLost map", "WriteLost theme"], []]);
    expect((await account.status()).pending).toBe(0);
    expect([await guest.fetch("draft"), await guest.map().read()]).toEqual([null, {}]);
  }
  return { ...world, guest, account, adopt, expectAdopted };
}

test("a guest's writes are local, survive a power cut, and never reach a relay", async () => {
  const { device, relay, time } = await createWorld();
  const guest = await device({ key: null, keyring: guestKeyring });
  const start = time.now();
  expect(await guest.call((sync, by) => sync.fetchCached(by, "x"))).toBeNull();
  const writes = [await guest.publish("x", 1), await guest.unpublish("y"), await guest.map().clear()];
  writes.push(await guest.map().set("k", 2));
  expect(writes.map(({ status }) => status)).toEqual(["local", "local", "local", "local"]);
  expect(time.now() - start).toBeLessThan(100);
  guest.stop("power");
  await guest.watch(["x"]);
  expect([await guest.fetch("x"), await guest.map().read()]).toMatchObject([{ payload: 1, stale: false }, { k: 2 }]);
  expect(await guest.status()).toMatchObject({ relayCount: 0, pending: 0, pendingCategories: [], pendingMaps: [] });
  await time.pass(600_000);
  expect(relay.frames).toEqual([]);
});

test("a change of the user's relays neither sends nor mentions a guest's data", async () => {
  const { device, urls, relays, time } = await createWorld(2);
  const guest = await device({ key: null, keyring: guestKeyring, urls: [urls[0]] });
  await guest.publish("x", 1);
  await guest.map().set("k", 2);
  await guest.use(({ relays: list }) => list.dashboard.add(urls[1]));
  await guest.use(({ sync }) => sync.removeRelay(urls[0]));
  await time.pass(600_000);
  guest.setOnline(false);
  expect([await guest.fetch("absent"), await guest.map().read()]).toEqual([null, { k: 2 }]);
  expect(relays.flatMap(({ frames }) => frames).join()).not.toContain(pubkey);
});

describe("adoption merges maps by key and never overwrites the account's data", () => {
  test("on a device that has not read the account yet", async () => {
    const { adopt, expectAdopted } = await createGuestAndAccount();
    await adopt();
    await expectAdopted();
  });

  test("on a device that has a copy", async () => {
    const { account, adopt, expectAdopted } = await createGuestAndAccount();
    for (const category of ["theme", "same"]) await account.fetch(category);
    await account.map().read();
    await adopt();
    await expectAdopted();
  });

  test("offline, where the data is readable and pending through a power cut", async () => {
    const { account, adopt, expectAdopted, time } = await createGuestAndAccount();
    account.setOnline(false);
    await adopt();
    account.stop("power");
    await time.pass(600_000);
    expect(await account.fetch("theme")).toMatchObject({ payload: "guest's", stale: true });
    expect(await account.status()).toMatchObject({
      pendingCategories: ["draft", "same", "theme"],
      pendingMaps: ["map"],
    });
    account.setOnline(true);
    await expectAdopted();
  });

  test("when an empty relay answers long before the one that has the data", async () => {
    const { relays, adopt, expectAdopted } = await createGuestAndAccount(2);
    relays[1].faults.delayMs = 3000;
    await adopt();
    await expectAdopted();
  });

  test("when it is interrupted before the guest's copy is removed, and repeated", async () => {
    const { guest, account, adopt, expectAdopted } = await createGuestAndAccount();
    const holdings = { ...guest.worker().sync.holdings(), remove: async () => {} };
    await account.use(({ sync }) => sync.adopt(holdings));
    account.stop("power");
    await adopt();
    await expectAdopted();
  });
});

test("a repeated adoption does not bring back what the account has deleted since", async () => {
  const { guest, account, adopt } = await createGuestAndAccount();
  await account.use(({ sync }) => sync.adopt({ ...guest.worker().sync.holdings(), remove: async () => {} }));
  await account.unpublish("draft");
  await account.map().delete("guest");
  await adopt();
  expect([await account.fetch("draft"), (await account.map().read()).guest]).toEqual([null, undefined]);
});

describe("what was written before there was a relay", () => {
  async function createLateDevice() {
    const world = await createWorld();
    const earlier = await world.device();
    await earlier.publish("theme", "real");
    await earlier.publish("kept", "real");
    for (const key of ["both", "kept"]) await earlier.map().set(key, "real");
    await world.time.pass(60_000);
    const late = await world.device({ urls: [] });
    expect(await late.fetch("theme")).toBeNull();
    for (const value of ["first default", "default"]) await late.publish("theme", value);
    await late.publish("new", "default");
    await late.unpublish("kept");
    await late.map().destroy();
    for (const key of ["both", "new"]) await late.map().set(key, "default");
    await late.map().delete("kept");
    expect(await late.map().read()).toEqual({ both: "default", new: "default" });

    async function expectRealData(device: Device) {
      expect([await device.value("theme"), await device.value("kept")]).toEqual(["real", "real"]);
      expect(await device.value("new")).toBe("default");
      expect(await device.map().fresh()).toEqual({ both: "real", kept: "real", new: "default" });
    }
    const addRelay = () =>
      late.use(({ relays }) => relays.dashboard.add(world.urls[0])).then(() => world.time.pass(60_000));
    return { ...world, earlier, late, addRelay, expectRealData };
  }

  test("goes to the history where the relay has a value, and deletes nothing", async () => {
    const { earlier, late, addRelay, expectRealData, device } = await createLateDevice();
    await addRelay();
    for (const one of [await device(), earlier, late]) await expectRealData(one);
    expect(await late.history("theme")).toEqual(expect.arrayContaining(["real", "default", "first default"]));
    expect(await lossesOn(late)).toEqual(["WriteLost map", "WriteLost theme"]);
  });

  test("follows the same rule if an earlier release stored it", async () => {
    const { late, addRelay, expectRealData, device, time } = await createLateDevice();
    late.stop("browser");
    for (const [key, text] of late.disk) late.disk.set(key, text.replaceAll(',"provisional":true', ""));
    await time.pass(1000);
    await addRelay();
    await expectRealData(await device());
  });

  test.each([
    ["before", false],
    ["after", true],
  ])("does not win by way of a backup that was made %s the relay was added", async (_, isAdded) => {
    const { late, addRelay, expectRealData, device, time } = await createLateDevice();
    if (isAdded) await addRelay();
    const { text } = await late.use(({ sync }) => sync.dashboard.dump());
    const restored = await device();
    await restored.use(({ sync }) => sync.dashboard.merge(text));
    await time.pass(60_000);
    for (const one of [restored, await device()]) await expectRealData(one);
  });
});
