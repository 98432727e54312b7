import { expect, test } from "vitest";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { createWorld, isChunk, plaintextOf, user } from "./world.ts";

const named = (name: string) => expect.objectContaining({ name });
const large = (mark: string) => mark.repeat(100_000 / mark.length);

test("a forged copy neither replaces a value nor hides the real event, and is reported", async () => {
  const { device, relay } = await createWorld();
  const a = await device();
  await a.publish("x", large("real"));
  relay.faults.results = (found) =>
    found.flatMap((event) => [
      { ...event, content: "A".repeat(132) },
      { ...event, created_at: event.created_at + 9e6 },
      event,
    ]);
  const b = await device();
  expect(await b.fetch("x")).toMatchObject({ payload: large("real"), stale: false });
  expect((await b.status()).problems).toMatchObject([{ name: "InvalidEvent", category: "x" }]);
  expect(await b.publish("x", "next")).toMatchObject({ status: "synced" });
});

test.each([
  ["not encrypted", undefined, "DecryptionFailed"],
  ["not JSON", ["{oops"], "DecryptionFailed"],
  ["too deep", ["[".repeat(9000) + "]".repeat(9000)], "DecryptionFailed"],
  ["a number that JSON cannot return", ["1e999"], "DecryptionFailed"],
  ["half uploaded", ["larder chunks sha256 00", "larder", "1", "chunks", "a".repeat(64)], "DecryptionFailed"],
  ["malformed", ["1", "larder", "1", "chunks", "zz"], "DecryptionFailed"],
  ["of a later format", ["1", "larder", "2"], "NewerVersion"],
])("a newest version that is %s is named, and the last good value stays", async (_, parts, name) => {
  const { device, relay, foreign, seconds } = await createWorld();
  const [a, fresh] = [await device(), await device()];
  await a.publish("x", "good");
  await a.publish("y", "fine");
  const [text, ...tag] = parts ?? ["1"];
  const event = foreign("x", text, seconds() + 5, ...(tag.length > 0 ? [tag] : []));
  relay.add(parts ? event : user.sign({ ...event, content: "plain" }));

  expect(await a.fetch("x")).toMatchObject({ payload: "good", stale: true });
  await expect(fresh.fetch("x")).rejects.toEqual(named(name));
  expect(await fresh.call((sync, by) => sync.syncAll(by, ["x", "y"]))).toMatchObject([{ payload: "fine" }]);
  expect((await fresh.status()).problems).toMatchObject([{ name, category: "x" }]);

  if (name === "NewerVersion") return expect(a.publish("x", "over")).rejects.toEqual(named(name));
  await fresh.publish("x", "mended");
  expect([await a.value("x"), (await a.status()).problems]).toEqual(["mended", []]);
});

test("a failing signer is an error, is not taken for an empty category, and overwrites nothing", async () => {
  const { device } = await createWorld();
  let failing = false;
  const fail = (name: "SigningFailed" | "DecryptionFailed" | "EncryptionFailed") => () =>
    Promise.reject(new LarderError(name, "Away."));
  const away = { sign: fail("SigningFailed"), decrypt: fail("DecryptionFailed"), encrypt: fail("EncryptionFailed") };
  const a = await device();
  const b = await device({
    keyring(services) {
      const keyring = createKeyring(services);
      return { ...keyring, signer: async () => ({ ...(await keyring.signer()), ...(failing && away) }) };
    },
  });
  await a.publish("x", "good");
  await a.map().set("k", "good");
  failing = true;
  await expect(b.call((sync, by) => sync.syncAll(by, ["x"]))).rejects.toEqual(named("DecryptionFailed"));
  await expect(b.map().read()).rejects.toEqual(named("DecryptionFailed"));
  await expect(b.publish("x", "bad")).rejects.toEqual(named("EncryptionFailed"));
  failing = false;
  expect([await b.value("x"), await b.map().read()]).toEqual(["good", { k: "good" }]);
});

test("40,960 bytes are whole in one event, and one more takes chunks and a head that is not JSON", async () => {
  const { device, relay, time } = await createWorld();
  const a = await device();
  await a.publish("x", "a".repeat(40_958));
  expect(
    relay
      .events()
      .filter((event) => !isChunk(event))
      .map(plaintextOf),
  ).toEqual([`"${"a".repeat(40_958)}"`]);
  expect(await a.publish("x", "a".repeat(40_959))).toMatchObject({ status: "synced" });
  await time.pass(100);
  expect(relay.events().map(isChunk).filter(Boolean)).toHaveLength(2);
  for (const event of relay.events({ kinds: [30078] }))
    expect(() => JSON.parse(plaintextOf(event))).toThrow(SyntaxError);
});

test.each(["\ufeff", "🍯"])("a large value of %j survives wherever it is cut", async (mark) => {
  const { device } = await createWorld();
  await (await device()).publish("x", mark.repeat(40_000));
  expect(await (await device()).value("x")).toBe(mark.repeat(40_000));
});

test("an upload that stops halfway leaves the old value whole, and goes on from there", async () => {
  const { device, relay, time } = await createWorld();
  const a = await device();
  await a.publish("x", large("old"));
  let allowance = 5;
  relay.faults.refuse = () => (allowance-- > 0 ? undefined : "rate-limited: slow down");
  const value = "new".repeat(90_000);
  expect(await a.publish("x", value)).toMatchObject({ status: "pending" });
  expect(await (await device()).value("x")).toBe(large("old"));
  a.stop("power");
  for (let round = 0; round < 4; round++) {
    allowance = 3;
    await time.pass(70_000);
  }
  expect((await (await device()).value("x")) === value).toBe(true);
  expect(relay.events().filter(isChunk)).toHaveLength(10);
});

test("a reader whose chunks are cleaned up under it gets the new value", async () => {
  const { device, relay, time } = await createWorld();
  const [a, slow] = [await device(), await device({ latencyMs: () => 400 })];
  await a.publish("x", large("old"));
  const asked = relay.frames.length;
  const fetched = slow.worker().sync.fetch(slow.caller(), "x");
  while (!relay.frames.slice(asked).some((frame) => frame.includes("#d"))) await time.pass(10);
  await a.publish("x", large("newer"));
  expect(await time.until(fetched)).toMatchObject({ payload: large("newer"), stale: false });
});

test("a lagging relay keeps its chunks until it has a newer head", async () => {
  const { device, relays, urls, time } = await createWorld(2);
  const a = await device();
  await a.publish("x", large("first"));
  await time.pass(1000);
  relays[1].faults.refuse = ({ kind }) => (kind === 5 ? undefined : "error: try later");
  await a.publish("x", large("second"));
  await a.publish("x", "third");
  expect(await (await device({ urls: [urls[1]] })).value("x")).toBe(large("first"));
  relays[1].faults = {};
  await time.pass(600_000);
  expect(relays.flatMap((relay) => relay.events().filter(isChunk))).toEqual([]);
});

/** Fills a namespace by copying the record of a real category, which is quicker than signing. */
async function filled(count: number, bytes: number) {
  const a = await (await createWorld()).device({ urls: [] });
  await a.publish("seed", 1);
  a.stop();
  const [key, text] = [...a.disk].find(([name]) => name.startsWith("item/"))!;
  const item = JSON.parse(text);
  item.versions[0].bytes = bytes;
  for (let i = 1; i < count; i++) a.disk.set(`${key}${i}`, JSON.stringify({ ...item, name: `seed${i}` }));
  return a;
}

test("a namespace takes 1,000 categories, also when the last are written at once", async () => {
  const a = await filled(999, 1);
  const results = await a.use(({ sync }) =>
    Promise.allSettled(["a", "b"].map((name) => sync.publish(a.caller(), name, "1"))),
  );
  expect(results).toMatchObject([{ status: "fulfilled" }, { reason: named("LimitExceeded") }]);
  await expect(a.map().set("k", 1)).rejects.toEqual(named("LimitExceeded"));
  await a.publish("a", 2);
  await a.unpublish("seed");
  await a.publish("b", 1);
  await a.use(({ sync }) => sync.publish({ ...a.caller(), namespace: "other" }, "c", "1"));
});

test("a namespace takes 20 MiB, and destroying a map frees its room", async () => {
  const a = await filled(21, 2 ** 20 - 1000);
  await a.map().set("k", "a".repeat(15_000));
  await expect(a.publish("seed", "a".repeat(6000))).rejects.toEqual(named("LimitExceeded"));
  await expect(a.map().set("more", "a".repeat(6000))).rejects.toEqual(named("LimitExceeded"));
  expect([await a.value("seed"), Object.keys(await a.map().read())]).toEqual([1, ["k"]]);
  await a.map().destroy();
  await a.publish("seed", "a".repeat(19_000));
});
