import { expect, test } from "vitest";
import { createWorld } from "./world.ts";

const named = (name: string) => expect.objectContaining({ name });

async function stocked() {
  const world = await createWorld();
  const a = await world.device({ urls: [] });
  await a.publish("x", "plum-old");
  await a.publish("x", "plum-".repeat(10_000), world.seconds() + 9000);
  await a.publish("y", "plum-stale");
  await a.unpublish("z");
  await a.map().set("plum-key", "plum-value");
  return { ...world, a, dump: (await a.use(({ sync }) => sync.dashboard.dump())).text };
}

test("neither the disk nor a dump holds plaintext", async () => {
  const { a, dump } = await stocked();
  expect([...a.disk].join() + dump).not.toContain("plum-");
});

test("a dump restores before any key is set, keeps newer values, and reaches the relays", async () => {
  const { device, dump, time } = await stocked();
  await time.pass(5000);
  const b = await device();
  await b.publish("y", "newer");
  const keyless = await device({ key: null });
  for (const one of [keyless, b, b]) expect(await one.use(({ sync }) => sync.dashboard.merge(dump))).toBe(4);
  await time.pass(1000);
  expect([await b.history("x"), await b.history("y")]).toEqual([
    ["plum-".repeat(10_000), "plum-old"],
    ["newer", "plum-stale"],
  ]);
  const c = await device();
  expect([await c.value("x"), await c.value("y"), await c.map().read()]).toEqual([
    "plum-".repeat(10_000),
    "newer",
    { "plum-key": "plum-value" },
  ]);
  expect(await b.use(({ sync }) => sync.dashboard.namespaces())).toMatchObject([
    { name: "app", items: ["y", "x", "map"].map((name) => ({ name, status: "synced", problems: [] })) },
  ]);
});

test("a damaged or newer dump is refused whole", async () => {
  const { device, dump } = await stocked();
  const b = await device();
  const merge = (text: string) => b.use(({ sync }) => sync.dashboard.merge(text));
  await expect(merge(dump.replace('"version":1', '"version":2'))).rejects.toEqual(named("NewerVersion"));
  const moved = dump.replace('"name":"y"', '"name":"w"');
  for (const text of ["null", dump.slice(0, -9), moved, dump.replace(/(.*"content":")./, "$1!")]) {
    await expect(merge(text)).rejects.toEqual(named("InvalidArgument"));
  }
  expect(await b.history("x")).toEqual([]);
});
