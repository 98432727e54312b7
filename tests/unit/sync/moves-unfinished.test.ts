/** Moves that meet damaged events, an old relay that is down, or a key that was not in use when the relays changed. */
import { expect, test } from "vitest";
import { isMarker } from "../../../src/engine/sync/wire/format.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { createWorld, hexOf, user } from "./world.ts";

const [MINUTE, DAY] = [60_000, 86_400_000];
const add = (device, url) => device.use(({ relays }) => relays.dashboard.add(url));
const remove = (device, url) => device.use(({ sync }) => sync.removeRelay(url));
const moves = (device) => device.use(({ sync }) => sync.dashboard.moves());
const OFFLINE = { name: "Offline" };
const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id).sort();
const fakeId = (i: number) => i.toString(16).padStart(64, "0");

/** An old relay with 60 values and 25 results a page, and a new one. */
async function withValues() {
  const world = await createWorld(2, { profile: "strfry", limits: { results: 25 } });
  const values = Array.from({ length: 60 }, (_, i) =>
    world.foreign(`category ${i}`, `${i}`, world.seconds() - 100 - i),
  );
  world.relay.add(...values);
  async function move() {
    const a = await world.device({ urls: [world.urls[0]] });
    await add(a, world.urls[1]);
    await remove(a, world.urls[0]);
    await world.time.pass(MINUTE);
    return a;
  }
  return { ...world, values, move };
}

test.each(["before the key is added", "before the app first uses the list"])(
  "data moves from a relay that was removed %s",
  async (when) => {
    const { urls, device, time } = await createWorld(2);
    const shared = { name: "shared", secret: "a long secret" };
    const first = await device({ urls: [urls[0]] });
    await first.publish("settings", "dark");
    await first.publish("unread", 1);
    await first.map(shared).set("key", 1);
    const a = await device({ urls: [], key: null });
    if (when === "before the key is added") {
      for (const url of urls) await add(a, url);
      await remove(a, urls[0]);
    } else await a.use(({ relays }) => relays.replace([urls[1]], [urls[0]]));
    await a.use(({ keyring }) => keyring.dashboard.import(hexOf(user), {}));
    expect([await a.value("settings"), await a.map(shared).read()]).toEqual(["dark", { key: 1 }]);
    await time.pass(MINUTE);
    const b = await device({ urls: [urls[1]] });
    expect([await b.value("settings"), await b.value("unread"), await b.map(shared).read()]).toEqual([
      "dark",
      1,
      { key: 1 },
    ]);
  },
);

test.each<[string, (found: NostrEvent[], all: NostrEvent[]) => unknown[]]>([
  ["an event with a bad id and a date in 1970", (found) => [...found, { ...found[0], id: fakeId(1), created_at: 1 }]],
  [
    "damaged copies of the next page",
    (found, all) => [...found, ...all.slice(25, 50).map((event) => ({ ...event, content: "" }))],
  ],
])("everything moves though the first page has %s", async (_, damage) => {
  const { relays, values, move } = await withValues();
  relays[0].faults.results = (found, { until }) =>
    until === undefined && found.length > 0 ? damage(found, values) : found;
  const a = await move();
  expect(idsOf(relays[1].events())).toEqual(idsOf(values));
  expect(await moves(a)).toMatchObject([{ state: "done", copied: 60 }]);
});

test.each(["in one second", "over many seconds"])(
  "everything moves though pages of malformed events lie ahead of it %s",
  async (spread) => {
    const { relays, urls, values, move, seconds } = await withValues();
    const timeOf = (i: number) => seconds() - (spread === "in one second" ? 0 : i);
    relays[0].add(
      ...values.map((event, i) => ({
        ...event,
        id: fakeId(i),
        sig: "bad",
        created_at: timeOf(i),
        tags: [["d", `${i}`]],
      })),
    );
    const a = await move();
    expect(idsOf(relays[1].events())).toEqual(idsOf(values));
    // A second that holds more events than a page may hide a real one, so that move cannot be called finished.
    expect((await moves(a))[0].state).toBe(spread === "in one second" ? "waiting" : "done");
    expect((await a.status()).problems).toMatchObject(spread === "in one second" ? [{ relay: urls[0] }] : []);
  },
);

test("a relay that fills every answer with malformed events is reported, and nothing on it is called absent", async () => {
  const { relays, urls, move } = await withValues();
  relays[0].faults.results = () => Array(600).fill({ id: "nonsense" });
  const a = await move();
  await expect(a.fetch("category 1")).rejects.toMatchObject(OFFLINE);
  expect((await a.status()).problems).toContainEqual(expect.objectContaining({ name: "InvalidEvent", relay: urls[0] }));
  expect(await moves(a)).toContainEqual(expect.objectContaining({ url: urls[0], state: "removed" }));
});

test("a truncated copy on the new relay does not count as held", async () => {
  const { relays, urls, device, foreign, time } = await createWorld(2);
  const value = foreign("settings", '"dark"');
  relays[0].add(value);
  relays[1].faults.results = (found) =>
    found.length > 0 ? found : [{ ...value, content: value.content.slice(0, 20) }];
  const a = await device();
  expect(await a.use(({ sync }) => sync.dashboard.soleHoldings(urls[0]))).toMatchObject({ count: 1 });
  await remove(a, urls[0]);
  await time.pass(MINUTE);
  expect(relays[1].events()).toEqual([value]);
});

test("while a removed relay is down, reads reject, even after a restart, and its data moves when it is back", async () => {
  const { urls, relays, device, time } = await createWorld(2);
  await (await device({ urls: [urls[0]] })).publish("settings", "dark");
  const a = await device({ urls: [urls[0]] });
  a.unreachable.add(urls[0]);
  await add(a, urls[1]);
  await remove(a, urls[0]);
  await expect(a.fetch("settings")).rejects.toMatchObject(OFFLINE);
  a.stop("browser");
  await time.pass(DAY);
  await expect(a.fetch("settings")).rejects.toMatchObject(OFFLINE);
  await expect(a.map().read()).rejects.toMatchObject(OFFLINE);
  a.unreachable.clear();
  expect(await a.value("settings")).toBe("dark");
  await time.pass(MINUTE);
  expect([relays[1].events().length, await a.fetch("absent")]).toEqual([1, null]);
});

test("reads reject while the only old relay is down and the new one is still empty, until the user gives it up", async () => {
  const { urls, device, time } = await createWorld(2);
  await (await device({ urls: [urls[0]] })).publish("settings", "dark");
  const a = await device({ urls: [urls[0]] });
  await a.fetch("other");
  a.unreachable.add(urls[0]);
  await add(a, urls[1]);
  await time.pass(MINUTE);
  await expect(a.fetch("settings")).rejects.toMatchObject(OFFLINE);
  await a.use(({ sync }) => sync.dashboard.abandonRelay(urls[0]));
  expect(await a.fetch("settings")).toBeNull();
});

test("a mistyped relay that was removed again does not hold up reads", async () => {
  const { urls, device } = await createWorld();
  const a = await device({ urls: [] });
  await add(a, "ws://typo.localhost");
  await remove(a, "ws://typo.localhost");
  await add(a, urls[0]);
  expect(await a.fetch("absent")).toBeNull();
});

test.each([
  ["is short", "value", false],
  ["has chunks", "x".repeat(50_000), false],
  ["was read as expired", "value", true],
])("a device whose fast clock takes a value for expired still moves it, if it %s", async (_, value, isRead) => {
  const { urls, device, time, seconds } = await createWorld(2, { profile: "strfry" });
  await (await device({ urls: [urls[0]] })).publish("session", value, seconds() + 300);
  const a = await device({ urls: [urls[0]] });
  a.skewMs = 10 * MINUTE;
  if (isRead) expect(await a.fetch("session")).toBeNull();
  await add(a, urls[1]);
  await remove(a, urls[0]);
  await time.pass(MINUTE);
  const b = await device({ urls: [urls[1]] });
  expect([await b.value("session"), await moves(a)]).toMatchObject([value, [{ state: "done" }]]);
  await time.pass(5 * MINUTE);
  expect(await b.fetch("session")).toBeNull();
});

test("a value that has really expired moves as expired, though the old relay still serves it", async () => {
  const { urls, relays, device, time, seconds } = await createWorld(2, { profile: "strfry" });
  await (await device({ urls: [urls[0]] })).publish("session", "value", seconds() + 60);
  const sent = relays[0].events();
  await time.pass(5 * MINUTE);
  relays[0].faults.results = () => sent;
  const a = await device({ urls: [urls[0]] });
  await add(a, urls[1]);
  await remove(a, urls[0]);
  await time.pass(MINUTE);
  expect(relays[1].events()).toEqual(sent.filter(isMarker));
  expect(await a.use(({ publishQueue }) => publishQueue.jobs())).toEqual([]);
});

test("a listing in the middle of a move names every value", async () => {
  const { urls, relays, device, foreign, time } = await createWorld(2);
  relays[0].add(foreign("settings", '"dark"'));
  const a = await device({ urls: [urls[0]] });
  relays[1].faults.refuse = "error: not now";
  await add(a, urls[1]);
  await remove(a, urls[0]);
  await time.pass(1000);
  // The new relay answers the listing before it has the value, and takes the value before that answer has ended.
  relays[1].faults.withhold = ([type]) => type === "EOSE";
  const listing = a.worker().sync.categories(a.caller());
  await time.pass(100);
  relays[1].faults = { withhold: ([type]) => type === "EVENT" };
  await a.use(({ publishQueue }) => publishQueue.retry());
  await time.pass(100);
  expect(relays[1].events()).toHaveLength(1);
  for (const { subscriptions } of relays[1].connections)
    for (const id of subscriptions.keys()) relays[1].sendRaw(JSON.stringify(["EOSE", id, ["finish"]]));
  expect(await time.until(listing)).toEqual(["settings"]);
});
