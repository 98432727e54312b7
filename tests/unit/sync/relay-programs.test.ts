/** The four rules of sync, in cases that break them easily, on each modelled relay program. */
import { describe, expect, test } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { VARIANTS } from "../relays/variants.ts";
import { createWorld as createWorldWith, isChunk } from "./world.ts";

const bulk = bulkAuthor("user");

/** These tests write thousands of events, and signing them properly would take half of their time. */
function bulkKeyring(services) {
  const keyring = createKeyring(services);
  return { ...keyring, signer: async () => ({ ...(await keyring.signer()), sign: async (event) => bulk.sign(event) }) };
}
const createWorld = (relayCount, options) => createWorldWith(relayCount, options, bulkKeyring);

const [SECOND, HOUR, YEAR] = [1000, 3_600_000, 31_536_000_000];
const LARGE = "x".repeat(50_000);
const names = async (device) => (await device.status()).problems.map(({ name }) => name);

describe.each(VARIANTS)("on %s", (_, options) => {
  describe("empty needs a whole answer", () => {
    test("a map whose chunks are not sent gives an error, and all its keys once they are", async () => {
      const { relay, device, time } = await createWorld(1, options);
      const [a, b] = [await device(), await device()];
      await a.map().set("large", LARGE);
      await a.map().set("small", 1);
      const chunks = relay.events().filter(isChunk);
      relay.faults.dropOn = ([type, , filter]) => type === "REQ" && chunks.some(({ id }) => filter.ids?.includes(id));
      await expect(b.map().read()).rejects.toMatchObject({ name: "Offline" });
      relay.faults.dropOn = undefined;
      await time.pass(60 * SECOND);
      expect(await b.map().read()).toEqual({ large: LARGE, small: 1 });
    });

    test("the only relay with a map is waited for, though it is the slow one", async () => {
      const { relays, urls, device } = await createWorld(2, options);
      const a = await device({ urls: [urls[1]] });
      await a.map().set("large", LARGE);
      await a.map().set("small", 1);
      relays[1].faults.delayMs = 700;
      expect(await (await device()).map().read()).toEqual({ large: LARGE, small: 1 });
    });

    test("syncAll gives all of many categories", async () => {
      const { device } = await createWorld(1, options);
      const [a, categories] = [await device(), ["a", "b", "c", "d", "e", "f"]];
      for (const category of categories) await a.publish(category, category);
      const values = await (await device()).call((sync, by) => sync.syncAll(by, categories));
      expect(values.map(({ payload }) => payload)).toEqual(categories);
    });

    test("a relay that stalled once is still waited for by a device with no copy", async () => {
      const { relays, urls, device, time } = await createWorld(2, options);
      await (await device({ urls: [urls[1]] })).publish("settings", "dark");
      const b = await device();
      relays[1].faults.delayMs = 7500;
      await b.value("other").catch(() => {});
      await time.pass(20 * SECOND);
      relays[1].faults.delayMs = 300;
      expect(await b.value("settings")).toBe("dark");
    });
  });

  describe("the last write wins", () => {
    test("over a version that is ahead and could not be read first", async () => {
      const { relay, device, foreign, seconds, time } = await createWorld(1, options);
      relay.add(foreign("settings", '"old"', seconds() + 60));
      const a = await device();
      relay.faults.refuseReads = "rate-limited: slow down";
      expect(await a.publish("settings", "new")).toMatchObject({ status: "pending" });
      relay.faults.refuseReads = undefined;
      await time.pass(600 * SECOND);
      expect([await (await device()).value("settings"), (await a.status()).pending]).toEqual(["new", 0]);
    });

    test("over a burst that ran its stamps ahead, through a slow relay", async () => {
      const { relay, device, time } = await createWorld(1, options);
      const [a, b] = [await device(), await device()];
      for (let i = 0; i < 20; i++) await a.publish("settings", i);
      await time.pass(2 * SECOND);
      relay.faults.delayMs = 4000;
      await b.publish("settings", "last");
      await time.pass(120 * SECOND);
      relay.faults.delayMs = 0;
      expect([await a.value("settings"), await b.value("settings")]).toEqual(["last", "last"]);
    });

    test("over the retry of a write from a fast clock, which is then told as lost", async () => {
      const { relay, device, time, seconds } = await createWorld(1, options);
      const [a, b] = [await device(), await device()];
      relay.faults.refuse = ({ created_at }) =>
        created_at > seconds() + 900 ? "invalid: created_at too late" : undefined;
      a.skewMs = 2 * HOUR;
      expect(await a.publish("settings", "early")).toMatchObject({ status: "pending" });
      a.setOnline(false);
      a.skewMs = 0;
      await time.pass(HOUR);
      await b.publish("settings", "late");
      await time.pass(2 * HOUR);
      a.setOnline(true);
      await time.pass(24 * HOUR);
      expect([await a.value("settings"), await b.value("settings")]).toEqual(["late", "late"]);
      expect([await a.history("settings"), await names(a)]).toEqual([["late", "early"], ["WriteLost"]]);
    });

    test("over a map's key that was set under a clock a year fast, which blocks nothing", async () => {
      const { device, time } = await createWorld(1, options);
      const [a, b] = [await device(), await device()];
      a.skewMs = YEAR;
      await a.map().set("key", "wrong clock");
      a.skewMs = 0;
      await time.pass(HOUR);
      for (const writer of [a, b]) {
        await writer.map().fresh();
        await writer.map().set("key", time.now());
        const written = await writer.map().read();
        expect([await a.map().fresh(), await b.map().fresh()]).toEqual([written, written]);
        expect(written.key).not.toBe("wrong clock");
      }
      await b.map().clear();
      await a.map().destroy();
      await b.map().set("key", "again");
      expect(await a.map().fresh()).toEqual({ key: "again" });
    });

    test("also when it arrives while an earlier one still waits for a slow relay", async () => {
      const { relays, urls, device, time } = await createWorld(2, options);
      const [a, b] = [await device({ urls: [urls[0]] }), await device({ urls: [urls[0]] })];
      await a.publish("settings", "old");
      await a.map().set("key", "old");
      await time.pass(HOUR);
      const resume = relays[0].stall();
      const { sync } = a.worker();
      const early = [
        sync.publish(a.caller(), "settings", '"early"'),
        sync.mapWrite(a.caller(), { name: "map" }, "key", '"early"'),
      ];
      await time.pass(100);
      const elsewhere = await device({ urls: [urls[1]] });
      await elsewhere.publish("settings", "late");
      await elsewhere.map().set("key", "late");
      relays[0].add(...relays[1].events());
      resume();
      expect((await time.until(Promise.all(early))).map(({ status }) => status)).toEqual(["pending", "pending"]);
      await time.pass(60 * SECOND);
      expect([await b.value("settings"), await b.map().fresh()]).toEqual(["late", { key: "late" }]);
      expect([await a.history("settings"), await a.history("map")]).toEqual([
        ["late", "early", "old"],
        // The winner was written on another relay, without seeing either of them.
        [
          { key: "key", value: "early" },
          { key: "key", value: "old" },
        ],
      ]);
    });

    test("when two devices write in one second", async () => {
      const { device, time } = await createWorld(1, options);
      const [a, b] = [await device(), await device()];
      for (let round = 0; round < 6; round++) {
        await time.pass(30 * SECOND - (time.now() % SECOND));
        void a.worker().sync.publish(a.caller(), "settings", '"first"');
        await time.pass(3);
        await b.publish("settings", `second ${round}`);
        await time.pass(90 * SECOND);
        expect([await a.value("settings"), await b.value("settings")]).toEqual(Array(2).fill(`second ${round}`));
      }
    });
  });

  test("a publish every 60 ms is synced each time", async () => {
    const { device, time } = await createWorld(1, options);
    const a = await device();
    const calls = [];
    for (let i = 0; i < 150; i++) {
      calls.push(a.worker().sync.publish(a.caller(), "settings", String(i)));
      await time.pass(60);
    }
    const statuses = new Set((await time.until(Promise.all(calls))).map(({ status }) => status));
    expect([statuses, await (await device()).value("settings")]).toEqual([new Set(["synced"]), 149]);
  });

  test("a week-old offline write loses to yesterday's, and is kept and told", async () => {
    const { device, time } = await createWorld(1, options);
    const [a, b] = [await device(), await device()];
    a.setOnline(false);
    await a.publish("settings", "week-old");
    a.stop("browser");
    await time.pass(6 * 24 * HOUR);
    await b.publish("settings", "yesterday");
    a.setOnline(true);
    await time.pass(24 * HOUR);
    expect([await b.value("settings"), await a.history("settings"), await names(a)]).toEqual([
      "yesterday",
      ["yesterday", "week-old"],
      ["WriteLost"],
    ]);
  });
});

test("on nostream, a map's oldest key is found behind 510 writes of two devices", async () => {
  const { device, time } = await createWorld(1, { profile: "nostream", verify: false });
  const devices = [await device(), await device()];
  await devices[0].map().set("oldest", "x".repeat(9000));
  for (let i = 0; i < 510; i++) {
    await time.pass(SECOND);
    await devices[i % 2].map().set("count", i);
  }
  expect(Object.keys(await (await device()).map().read())).toEqual(["count", "oldest"]);
});

test("a refused log-in to a relay that hides app data is Offline, and not null", async () => {
  const { relay, device } = await createWorld(1, { profile: "strfry", settings: { restrictedKinds: [30078] } });
  await (await device()).publish("settings", "dark");
  relay.faults.refuseAuth = "restricted: members only";
  await expect((await device()).fetch("settings")).rejects.toMatchObject({ name: "Offline" });
});

test("a map that is in constant use gets a key that strfry did not push to its subscription", async () => {
  const { relay, device, time } = await createWorld(1, { profile: "strfry" });
  const [a, b] = [await device(), await device()];
  await a.map().set("a", 1);
  await time.pass(SECOND);
  await b.map().read();
  relay.faults.withhold = ([type]) => type === "EVENT";
  await b.map().set("b", 2);
  relay.faults = {};
  expect(await a.map().read()).toEqual({ a: 1 });
  for (let i = 0; i < 8; i++) await time.pass(5 * SECOND).then(() => a.map().read());
  expect(await a.map().read()).toEqual({ a: 1, b: 2 });
});
