/** Cached reads, listings, statuses and expiry. */
import { describe, expect, test } from "vitest";
import { createWorld, type Device } from "./world.ts";

const named = (name: string) => expect.objectContaining({ name });
const cached = (device: Device, category: string) => device.call((sync, by) => sync.fetchCached(by, category));
const cachedEntries = (device: Device) =>
  device.call((sync, by) => sync.mapRead(by, { name: "map" }, undefined, { cached: true }));
const namesOn = (device: Device, options?: object) =>
  device.call(async (sync, by) => [await sync.categories(by, options), await sync.maps(by, options)]);

describe("a cached read", () => {
  test("tells a value from a known absence and from the unknown, with no relay and after a restart", async () => {
    const { device, relay, time } = await createWorld();
    const a = await device();
    await a.publish("kept", 1);
    await a.unpublish("deleted");
    await a.fetch("absent");
    await a.map().set("k", 2);
    relay.faults.swallow = true;
    a.stop("browser");
    await time.pass(10);
    const [start, frames] = [time.now(), relay.frames.length];
    expect(await cached(a, "kept")).toMatchObject({ payload: 1, stale: true });
    expect([await cached(a, "deleted"), await cached(a, "absent")]).toEqual([null, null]);
    expect(await cached(a, "never asked")).toBeUndefined();
    expect(await cachedEntries(a)).toEqual([["k", 2]]);
    expect([time.now() - start < 50, relay.frames.length]).toEqual([true, frames]);
  });

  test("does not take silence or the lack of a relay for absence", async () => {
    const { device, relay } = await createWorld();
    const [a, unconnected] = [await device(), await device({ urls: [] })];
    relay.faults.swallow = true;
    await expect(a.fetch("x")).rejects.toEqual(named("Offline"));
    expect(await unconnected.fetch("x")).toBeNull();
    expect([await cached(a, "x"), await cached(unconnected, "x")]).toEqual([undefined, undefined]);
  });

  test("shows writes that still wait for a silent relay", async () => {
    const { device, relay, time } = await createWorld();
    const a = await device();
    relay.faults.swallow = true;
    void a.worker().sync.publish(a.caller(), "x", "1");
    void a.worker().sync.mapWrite(a.caller(), { name: "map" }, "k", "2");
    const start = time.now();
    expect([(await cached(a, "x"))?.payload, await cachedEntries(a)]).toEqual([1, [["k", 2]]]);
    expect(time.now() - start).toBeLessThan(50);
  });

  test("gives a map's own entries at a first start offline, where a complete read must reject", async () => {
    const a = await (await createWorld()).device();
    a.setOnline(false);
    expect(await a.map().set("k", 1)).toEqual({ status: "pending" });
    expect(await cachedEntries(a)).toEqual([["k", 1]]);
    await expect(a.map().read()).rejects.toEqual(named("Offline"));
  });
});

describe("a listing", () => {
  test("gives a new device the live categories and maps of the namespace, and works offline afterwards", async () => {
    const { device, seconds, time } = await createWorld();
    const [a, b] = [await device(), await device()];
    for (const name of ["b", "a", "deleted"]) await a.publish(name, 1);
    await a.publish("expired", 1, seconds() + 5);
    await a.unpublish("deleted");
    await a.map({ name: "small" }).set("k", 1);
    await a.map({ name: "large" }).set("k", "x".repeat(40_000));
    await a.map({ name: "destroyed" }).set("k", 1);
    await a.map({ name: "destroyed" }).destroy();
    await a.call((sync, by) => sync.publish({ ...by, namespace: "other" }, "foreign", "1"));
    await a.call((sync, by) => sync.mapWrite({ ...by, namespace: "other" }, { name: "foreign" }, "k", "1"));
    await time.pass(10_000);
    const expected = [
      ["a", "b"],
      ["large", "small"],
    ];
    expect(await namesOn(b, { cached: true })).toEqual([[], []]);
    expect([await namesOn(a), await namesOn(b)]).toEqual([expected, expected]);
    b.stop("browser");
    b.setOnline(false);
    expect(await namesOn(b)).toEqual(expected);
    expect([await cached(b, "a"), await cached(b, "unlisted")]).toEqual([undefined, null]);

    b.setOnline(true);
    await time.pass(600_000);
    await b.unpublish("a");
    await b.map({ name: "small" }).destroy();
    expect(await namesOn(a)).toEqual([["b"], ["large"]]);
  });

  test("is Offline and not empty on a device that knows nothing", async () => {
    const a = await (await createWorld()).device();
    a.setOnline(false);
    await expect(namesOn(a)).rejects.toEqual(named("Offline"));
  });
});

test("the status names what is unsent, also after a restart, until a relay has it", async () => {
  const { device, time } = await createWorld();
  const a = await device();
  await a.publish("sent", 1);
  a.setOnline(false);
  await a.publish("unsent", 1);
  await a.map().set("k", 1);
  a.stop("browser");
  expect(await a.status()).toMatchObject({ pending: 2, pendingCategories: ["unsent"], pendingMaps: ["map"] });
  a.setOnline(true);
  await time.pass(60_000);
  expect(await a.status()).toMatchObject({ pending: 0, pendingCategories: [], pendingMaps: [] });
});

describe("a write that fails with ClockSkew", () => {
  test.each([
    ["an unpublished value", (a: Device) => a.unpublish("x"), undefined],
    ["an expired value", (a: Device, seconds: number) => a.publish("x", "expired", seconds + 5), undefined],
    ["a live value", (a: Device) => a.publish("x", "second"), "second"],
  ])("leaves %s as it was", async (_, replace, expected) => {
    const { device, relay, foreign, seconds, time } = await createWorld();
    const a = await device();
    await a.publish("x", "first");
    await replace(a, seconds());
    await time.pass(10_000);
    const { secondsAhead } = relay.limits;
    relay.limits.secondsAhead = Infinity;
    relay.add(foreign("x", "{not JSON", seconds() + 7200));
    relay.limits.secondsAhead = Math.min(secondsAhead, 900);
    await expect(a.publish("x", "third")).rejects.toEqual(named("ClockSkew"));
    a.setOnline(false);
    a.stop("browser");
    expect((await cached(a, "x"))?.payload).toBe(expected);
    expect((await a.status()).pending).toBe(0);
  });
});

describe("a value that expired only by a fast clock returns when the clock is right", () => {
  test.each([
    ["short", "value"],
    ["in chunks", "x".repeat(50_000)],
  ])("on a device that first saw it as expired, if it is %s", async (_, value) => {
    const { device, seconds, time } = await createWorld();
    const [a, b, watcher] = [await device(), await device(), await device()];
    await a.publish("x", value, seconds() + 3600);
    b.skewMs = watcher.skewMs = 7_200_000;
    const watch = await watcher.watch(["x"]);
    expect(await b.fetch("x")).toBeNull();
    await time.pass(1000);
    b.skewMs = watcher.skewMs = 0;
    expect(await cached(b, "x")).toBeUndefined();
    expect(await b.value("x")).toBe(value);
    await time.pass(61_000);
    expect(watch.items.map(({ payload }) => payload)).toEqual([value]);
  });

  test("offline, on a device that held it", async () => {
    const { device, seconds, time } = await createWorld();
    const [a, b] = [await device(), await device()];
    await b.watch(["x"]);
    await time.pass(1000);
    await a.publish("x", "value", seconds() + 3600);
    for (const one of [a, b]) {
      one.skewMs = 7_200_000;
      expect(await one.fetch("x")).toBeNull();
      one.skewMs = 0;
      one.setOnline(false);
      expect(await one.value("x")).toBe("value");
    }
  });
});
