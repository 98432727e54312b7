/** What becomes of app data when the user's relays or key change. */
import { describe, expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { PROFILES } from "../../../rig/relay/core.ts";
import { createWorld, hexOf, user } from "./world.ts";

const [MINUTE, DAY] = [60_000, 86_400_000];
const other = author("other");
const add = (device, url) => device.use(({ relays }) => relays.dashboard.add(url));
const dashboard = (device, call) => device.use(({ sync }) => call(sync.dashboard));
const useKey = (device, key) => device.use(({ keyring }) => keyring.dashboard.import(hexOf(key), { force: true }));
const written = ({ frames }) => frames.filter((text) => text.startsWith('["EVENT"'));

describe.each(PROFILES)("on %s", (profile) => {
  test("a new relay gets everything of the key, also what this device never read or has stale", async () => {
    const { urls, device, time } = await createWorld(2, { profile });
    const [a, b] = [await device({ urls: [urls[0]] }), await device({ urls: [urls[0]] })];
    await a.publish("stale", 1);
    await b.publish("stale", 2);
    await b.publish("unread", "x".repeat(90_000));
    await b.map().set("key", "value");
    await add(a, urls[1]);
    await dashboard(a, ({ removeRelay }) => removeRelay(urls[0]));
    await time.pass(MINUTE);
    expect(await dashboard(a, ({ moves }) => moves())).toMatchObject([{ url: urls[1], state: "done", copied: 3 }]);
    const c = await device({ urls: [urls[1]] });
    expect([await c.value("stale"), (await c.value("unread")).length, await c.map().read()]).toEqual([
      2,
      90_000,
      { key: "value" },
    ]);
  });

  test("a relay that was added under another key is filled when the first key returns, and not before", async () => {
    const { urls, relays, device, time } = await createWorld(2, { profile });
    const a = await device({ urls: [urls[0]] });
    await a.publish("settings", "dark");
    await useKey(a, other);
    await add(a, urls[1]);
    await time.pass(MINUTE);
    expect(relays[1].frames.join()).not.toContain(user.pubkey);
    await useKey(a, user);
    await time.pass(MINUTE);
    expect(await (await device({ urls: [urls[1]] })).value("settings")).toBe("dark");
  });
});

test("a value that is too old for the new relay is signed again, and keeps its time", async () => {
  const { urls, relays, device, foreign, seconds, time } = await createWorld(2, { profile: "strfry" });
  const then = seconds() - 4 * 365 * 86_400;
  relays[0].add(foreign("settings", '"ancient"', then));
  await add(await device({ urls: [urls[0]] }), urls[1]);
  await time.pass(MINUTE);
  const value = await (await device({ urls: [urls[1]] })).fetch("settings");
  expect([value.payload, Date.parse(value.updatedAt) / 1000]).toEqual(["ancient", then]);
});

test("before a relay is removed, what it alone holds is counted, and is kept until there is another", async () => {
  const { urls, device, time } = await createWorld(2);
  await (await device({ urls: [urls[0]] })).publish("settings", "dark");
  const a = await device({ urls: [urls[0]] });
  expect(await dashboard(a, ({ soleHoldings }) => soleHoldings(urls[0]))).toEqual({
    count: 1,
    isKnown: true,
    others: 0,
  });
  await dashboard(a, ({ removeRelay }) => removeRelay(urls[0]));
  a.stop("browser");
  await add(a, urls[1]);
  await time.pass(MINUTE);
  expect(await (await device({ urls: [urls[1]] })).value("settings")).toBe("dark");
});

test("a removed relay that does not answer gets no write, and is left alone after a week", async () => {
  const { urls, relays, device, time } = await createWorld(2);
  const a = await device();
  await a.publish("settings", 1);
  relays[0].faults.swallow = true;
  expect(await dashboard(a, ({ soleHoldings }) => soleHoldings(urls[0]))).toMatchObject({ isKnown: false });
  await dashboard(a, ({ removeRelay }) => removeRelay(urls[0]));
  const before = written(relays[0]).length;
  await a.publish("settings", 2);
  expect(await dashboard(a, ({ moves }) => moves())).toContainEqual(expect.objectContaining({ state: "removed" }));
  await time.pass(8 * DAY);
  const { length } = relays[0].connections;
  await time.pass(DAY);
  expect([written(relays[0]).length, relays[0].connections.length]).toEqual([before, length]);
});

test("each key has a device id of its own, which lasts", async () => {
  const { relay, device } = await createWorld();
  const a = await device();
  for (const [i, key] of [user, other, user].entries()) {
    await useKey(a, key);
    await a.publish(`category ${i}`, i);
    a.stop("browser");
  }
  const idsOf = ({ pubkey }) => [...new Set(relay.events({ authors: [pubkey] }).map(({ tags }) => tags[1][1]))];
  expect([idsOf(user).length, new Set([...idsOf(user), ...idsOf(other)]).size]).toEqual([1, 2]);
});

test("a secret map and the user's key never share a connection", async () => {
  const { relay, device } = await createWorld();
  const a = await device();
  await a.publish("settings", 1);
  await a.map({ name: "shared", secret: "a long secret" }).set("key", 1);
  const keysOn = ({ frames }) => new Set(frames.flatMap(([, event, filter]) => event.pubkey ?? filter?.authors ?? []));
  expect(relay.connections.map((connection) => keysOn(connection).size)).toEqual([1, 1]);
});

test("a namespace's status and history tell nothing of another's", async () => {
  const { relay, device } = await createWorld();
  const a = await device();
  relay.faults.refuse = "blocked: members only";
  await a.publish("settings", 1);
  const stranger = { ...a.caller(), namespace: "stranger" };
  expect(await a.status()).toMatchObject({ pending: 1, problems: [{ category: "settings" }] });
  expect(await a.use(({ sync }) => sync.status(stranger))).toMatchObject({ pending: 0, problems: [] });
  expect(await a.use(({ sync }) => sync.history(stranger, "settings"))).toEqual([]);
});
