/** A write that another device overwrites without having seen it is kept, and reported. */
import { describe, expect, test } from "vitest";
import { createWorld, type Device } from "./world.ts";

const PLACES = {
  "a value": {
    name: "x",
    write: (device: Device, value: unknown) => (value === null ? device.unpublish("x") : device.publish("x", value)),
    read: (device: Device) => device.value("x"),
    lost: async (device: Device) =>
      (await device.use(({ sync }) => sync.dashboard.history("app", "x"))).flatMap(({ lost, payload }) =>
        lost ? [payload] : [],
      ),
  },
  "a map key": {
    name: "map",
    write: (device: Device, value: unknown) =>
      value === null ? device.map().delete("k") : device.map().set("k", value),
    read: async (device: Device) => (await device.map().fresh()).k,
    lost: async (device: Device) => (await device.history("map")).map(({ value }: any) => value),
  },
};

describe.each(Object.entries(PLACES))("%s", (_, { name, write, read, lost }) => {
  const problemsOn = async (device: Device) => (await device.status()).problems;
  const WRITE_LOST = [expect.objectContaining({ name: "WriteLost", category: name })];

  /** A's write is synced. B, which is offline, then writes the same place and comes back. */
  async function conflict(value: unknown) {
    const world = await createWorld();
    const [a, b] = [await world.device(), await world.device()];
    await write(a, "base");
    await read(b);
    b.setOnline(false);
    expect(await write(a, "from A")).toMatchObject({ status: "synced" });
    await world.time.pass(20_000);
    await write(b, value);
    b.setOnline(true);
    await world.time.pass(60_000);
    return { ...world, a, b };
  }

  test.each(["from B", null])("that a relay had accepted is kept by its writer when %j wins", async (value) => {
    const { a, b } = await conflict(value);
    expect([await read(a), await read(b)]).toEqual([value ?? undefined, value ?? undefined]);
    a.stop("power");
    expect([await lost(a), await problemsOn(a)]).toEqual([["from A"], WRITE_LOST]);
    expect([await lost(b), await problemsOn(b)]).toEqual([[], []]);
    await write(a, "merged");
    expect([await lost(a), await problemsOn(a)]).toEqual([["from A"], []]);
  });

  test("is kept although its writer was away while the winner was overwritten again and again", async () => {
    const { a, b, device } = await conflict("from B");
    for (let i = 0; i < 12; i++) await write(b, `edit ${i}`);
    await write(await device(), "from C");
    expect([await read(a), await lost(a), await problemsOn(a)]).toEqual(["from C", ["from A"], WRITE_LOST]);
    await a.use(({ sync }) => sync.dashboard.dismissLosses());
    expect([await lost(a), await problemsOn(a)]).toEqual([["from A"], []]);
  });

  test("is not lost to an equal write", async () => {
    const { a } = await conflict("from A");
    expect([await read(a), await lost(a), await problemsOn(a)]).toEqual(["from A", [], []]);
  });

  test("is not lost to writes that had seen it, however many there are", async () => {
    const { device } = await createWorld();
    const [a, b, c] = [await device(), await device(), await device()];
    for (const count of [1, 3, 7]) {
      await write(a, "from A");
      for (let i = 0; i < count; i++) await read(i % 2 ? b : c).then(() => write(i % 2 ? b : c, i));
      await read(a);
    }
    for (const one of [a, b, c]) expect([await lost(one), await problemsOn(one)]).toEqual([[], []]);
  });
});

test("a map key is known as this device's after another device has compacted it into its own document", async () => {
  const { device, time } = await createWorld();
  const [a, b, c] = [await device(), await device(), await device()];
  b.setOnline(false);
  await a.map().set("k", "from A");
  await time.pass(120_000);
  await c.map().set("other", 1);
  await a.map().fresh();
  await b.map().set("k", "from B");
  b.setOnline(true);
  await time.pass(60_000);
  expect(await a.map().fresh()).toEqual({ k: "from B", other: 1 });
  expect(await a.history("map")).toEqual([{ key: "k", value: "from A" }]);
});

test("two devices that delete the same key have no conflict", async () => {
  const { device, time } = await createWorld();
  const [a, b, c] = [await device(), await device(), await device()];
  await a.map().set("k", 1);
  for (const one of [b, c])
    await one
      .map()
      .read()
      .then(() => one.setOnline(false));
  for (const one of [b, a, c]) await one.map().delete("k");
  for (const one of [b, c]) one.setOnline(true);
  await time.pass(60_000);
  for (const one of [a, b, c]) expect([await one.map().fresh(), (await one.status()).problems]).toEqual([{}, []]);
});
