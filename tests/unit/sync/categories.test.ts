import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { createWorld, hexOf, user } from "./world.ts";

const named = (name: string) => expect.objectContaining({ name });

test("silence is never read as empty: a copy is stale, and no copy is Offline", async () => {
  const { device, relay } = await createWorld();
  const a = await device();
  await a.publish("kept", 1);
  expect(await a.fetch("none")).toBeNull();
  relay.faults.withhold = ([type]) => type === "EOSE";
  expect(await a.fetch("kept")).toMatchObject({ payload: 1, stale: true });
  await expect(a.fetch("none")).rejects.toEqual(named("Offline"));
  await expect(a.call((sync, by) => sync.syncAll(by, ["kept", "none"]))).rejects.toEqual(named("Offline"));
});

test("with no relay a write is pending and reads work, and the first relay gets it", async () => {
  const { device, relay, urls, time } = await createWorld();
  const a = await device({ urls: [] });
  expect(await a.fetch("x")).toBeNull();
  expect(await a.publish("x", null)).toMatchObject({ status: "pending" });
  expect(await a.fetch("x")).toMatchObject({ payload: null, stale: false });
  expect(relay.connections).toEqual([]);
  await a.use(({ relays }) => relays.dashboard.add(urls[0]));
  await time.pass(1000);
  expect(relay.events()).toHaveLength(1);
  expect(await a.status()).toMatchObject({ pending: 0, problems: [] });
});

test("a write to a silent relay is pending within 5 s", async () => {
  const { device, relay, time } = await createWorld();
  const a = await device();
  relay.faults.swallow = true;
  const start = time.now();
  const results = await a.use(({ sync }) =>
    Promise.all([sync.publish(a.caller(), "x", "1"), sync.mapWrite(a.caller(), { name: "m" }, "k", "1")]),
  );
  expect(results).toMatchObject([{ status: "pending" }, { status: "pending" }]);
  expect(time.now() - start).toBeLessThan(5000);
});

test("a slow relay's value is not hidden by a quick empty one, and a silent one delays only the first call", async () => {
  const { device, relays, foreign, time } = await createWorld(3);
  relays[1].add(foreign("x", '"slow"'));
  relays[1].faults.delayMs = 3000;
  relays[2].faults.swallow = true;
  const a = await device();
  expect(await a.fetch("x")).toMatchObject({ payload: "slow", stale: false });
  const start = time.now();
  expect(await a.publish("x", "next")).toMatchObject({ status: "synced" });
  expect(await a.value("x")).toBe("next");
  expect(time.now() - start).toBeLessThan(1000);
});

test("of two writes in one second both are synced, and all devices agree", async () => {
  const { device, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  for (let round = 0; round < 6; round++) {
    const writes = [a, b].map((one, i) => one.worker().sync.publish(one.caller(), "x", `${round}.${i + 1}`));
    expect(await time.until(Promise.all(writes))).toMatchObject([{ status: "synced" }, { status: "synced" }]);
    expect(await a.value("x")).toBe(await b.value("x"));
    expect(Math.floor((await a.value("x")) as number)).toBe(round);
  }
});

test("OK true duplicate: is not taken for delivery when the relay kept a version that the write had not seen", async () => {
  const { device, relay, foreign, seconds } = await createWorld();
  const a = await device();
  let requests = 0;
  relay.faults = { duplicateForOlder: true, swallow: ([type]) => type === "REQ" && requests++ === 0 };
  relay.add(foreign("x", '"a minute ahead"', seconds() + 60), foreign("y", '"a day ahead"', seconds() + 86_400));
  expect(await a.publish("x", "mine")).toMatchObject({ status: "synced" });
  expect(await (await device()).value("x")).toBe("mine");
  requests = 0;
  await expect(a.publish("y", "mine")).rejects.toEqual(named("ClockSkew"));
});

test("a long burst neither runs its stamps ahead nor floods the relay, every call is synced, and the last wins", async () => {
  const { device, relay, time, seconds } = await createWorld();
  const a = await device();
  const results: Promise<unknown>[] = [];
  for (let i = 1; i <= 150; i++) {
    results.push(a.worker().sync.publish(a.caller(), "x", `${i}`));
    await time.pass(60);
  }
  expect(await time.until(Promise.all(results))).toMatchObject(results.map(() => ({ status: "synced" })));
  await time.pass(2000);
  expect(relay.events()[0].created_at - seconds()).toBeLessThan(30);
  expect(relay.frames.filter((frame) => frame.startsWith('["EVENT"')).length).toBeLessThan(40);
  expect(await (await device()).value("x")).toBe(150);
});

test("writes that are made together become one event, and a read after them sees the last", async () => {
  const { device, relay } = await createWorld();
  const a = await device();
  const results = await a.use(({ sync }) =>
    Promise.all([
      ...Array.from({ length: 50 }, (_, i) => sync.publish(a.caller(), "x", `${i}`)),
      sync.fetch(a.caller(), "x"),
    ]),
  );
  expect(results.pop()).toMatchObject({ payload: 49 });
  expect(results).toMatchObject(Array.from({ length: 50 }, () => ({ status: "synced" })));
  expect(relay.frames.filter((frame) => frame.startsWith('["EVENT"'))).toHaveLength(1);
});

test("a clock that was a day fast does not block writes once it is set right", async () => {
  const { device } = await createWorld();
  const a = await device();
  a.skewMs = 86_400_000;
  expect(await a.publish("x", 1)).toMatchObject({ status: "pending" });
  expect((await a.status()).problems).toMatchObject([
    { name: "RelayRefused", message: "invalid: created_at too late", category: "x" },
  ]);
  a.skewMs = 0;
  expect(await a.publish("x", 2)).toMatchObject({ status: "synced" });
  expect(await a.status()).toMatchObject({ pending: 0, problems: [] });
});

test("a call that comes again after the worker stopped does not undo a later write", async () => {
  const { device, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  const [publisher, setter] = [a.caller(), a.caller()];
  const send = () =>
    a.use(({ sync }) =>
      Promise.all([sync.publish(publisher, "x", "1"), sync.mapWrite(setter, { name: "map" }, "k", "1")]),
    );
  const first = await send();
  await time.pass(100);
  a.stop();
  await b.publish("x", 2);
  await b.map().set("k", 2);
  expect(await send()).toEqual(first);
  expect([await b.value("x"), await b.map().fresh()]).toEqual([2, { k: 2 }]);
});

test("history holds the last 10 values, and one can be restored after unpublish", async () => {
  const { device } = await createWorld();
  const [a, b] = [await device(), await device()];
  for (let i = 1; i <= 12; i++) await a.publish("x", i);
  expect(await b.value("x")).toBe(12);
  await a.unpublish("x");
  expect(await b.fetch("x")).toBeNull();
  expect(await a.history("x")).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
  const versions = await a.use(({ sync }) => sync.dashboard.history("app", "x"));
  await a.use(({ sync }) => sync.dashboard.restore("app", "x", versions[2].version));
  expect(await b.value("x")).toBe(10);
  a.setOnline(false);
  await a.unpublish("x");
  expect(await a.fetch("x")).toBeNull();
});

test("when the newest version expires, no older one comes back from a lagging relay or device", async () => {
  const { device, relays, seconds, time } = await createWorld(2);
  const [a, b] = [await device(), await device()];
  await a.publish("x", "old");
  expect(await b.value("x")).toBe("old");
  relays[1].faults.refuse = "blocked: later";
  await a.publish("x", "brief", seconds() + 30);
  a.setOnline(false);
  await time.pass(60_000);
  expect(await b.fetch("x")).toBeNull();
  expect(await (await device()).fetch("x")).toBeNull();
  await b.publish("x", "new");
  expect(await (await device()).value("x")).toBe("new");
  await expect(b.publish("x", "late", seconds() - 1)).rejects.toEqual(named("InvalidPayload"));
});

test("a watch gives other tabs' and devices' values, deletions and expiry, and not its own page's", async () => {
  const { device, relay, seconds, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  await a.publish("x", "first");
  const [own, other] = [await b.watch(["x"], "page"), await b.watch(["x"])];
  const steps = [() => b.publish("x", "own"), () => a.unpublish("x"), () => a.publish("x", "brief", seconds() + 5)];
  for (const step of [...steps, () => time.pass(6000), async () => relay.drop(), () => a.publish("x", "last")]) {
    await time.pass(500);
    await step();
  }
  await time.pass(5000);
  const shown = ({ items }: typeof own) => items.map(({ payload, deleted }) => (deleted ? "-" : payload));
  expect(shown(own)).toEqual(["first", "-", "brief", "-", "last"]);
  expect(shown(other)).toEqual(["first", "own", "-", "brief", "-", "last"]);
});

test("a locked key refuses calls, still delivers, and lets a watch catch up when it is unlocked", async () => {
  const { device, relay, time } = await createWorld();
  const [a, b] = [await device(), await device()];
  await a.use(({ keyring }) => keyring.dashboard.setPassphrase("secret"));
  const watch = await a.watch(["y"]);
  a.setOnline(false);
  await a.publish("x", 1);
  await a.use(({ keyring }) => keyring.dashboard.lock());
  await expect(a.publish("x", 2)).rejects.toEqual(named("SignerLocked"));
  await expect(a.fetch("x")).rejects.toEqual(named("SignerLocked"));
  a.setOnline(true);
  await b.publish("y", "while locked");
  await time.pass(60_000);
  expect([await b.value("x"), relay.events().length, watch.items]).toEqual([1, 2, []]);
  // Virtual time would race ahead while scrypt takes its real time.
  await a.worker().keyring.dashboard.unlock("secret");
  await time.pass(1000);
  expect(watch).toMatchObject({ items: [{ payload: "while locked" }], error: undefined });
});

test("after a key change the old key's writes still go out, never as the new key, and nothing mixes", async () => {
  const { device, relay, time } = await createWorld();
  const [a, next] = [await device(), author("next")];
  const watch = await a.watch(["x"]);
  a.setOnline(false);
  await a.publish("x", "old key's");
  await expect(a.use(({ keyring }) => keyring.dashboard.import(hexOf(next), {}))).rejects.toEqual(
    named("UnsentWrites"),
  );
  await a.use(({ keyring }) => keyring.dashboard.import(hexOf(next), { force: true }));
  await time.pass(100);
  expect(watch.error).toEqual(named("SignerNotSet"));
  a.stop("browser");
  relay.faults.auth = "writes";
  a.setOnline(true);
  await time.pass(30_000);
  expect(relay.connections.flatMap(({ pubkeys }) => pubkeys)).toEqual([]);
  expect(await a.status()).toMatchObject({ pending: 1, problems: [{ name: "RelayRefused" }] });
  relay.faults = {};
  await time.pass(600_000);
  expect(relay.events()).toMatchObject([{ pubkey: user.pubkey }]);
  expect([await a.fetch("x"), await a.history("x")]).toEqual([null, []]);
});

test("a relay that lost a value, lags behind or is new gets the newest version", async () => {
  const { device, relays, urls, time } = await createWorld(3);
  const a = await device({ urls: urls.slice(0, 2) });
  await a.publish("x", 1);
  await time.pass(100);
  const old = relays[1].events();
  await a.publish("x", 2);
  await a.map().set("k", 1);
  await time.pass(20_000);
  const all = relays[0].events();
  relays[1].forget();
  relays[1].add(...old);
  await a.fetch("x");
  await a.map().read();
  await a.use(({ relays: list }) => list.dashboard.add(urls[2]));
  await time.pass(1000);
  expect([relays[1].events(), relays[2].events()]).toEqual([all, all]);
});

test("a write that the disk refuses is an error, and is never sent", async () => {
  const { device, time } = await createWorld();
  const a = await device();
  await a.publish("x", 1);
  await time.pass(1000);
  a.isDiskFull = true;
  await expect(a.publish("x", 2)).rejects.toEqual(named("QuotaExceededError"));
  a.isDiskFull = false;
  await time.pass(60_000);
  expect([await a.value("x"), (await a.status()).pending]).toEqual([1, 0]);
});

test("a relay that keeps another version's expiry marker still gets the value", async () => {
  const { device, relay, seconds, time } = await createWorld();
  const a = await device();
  relay.faults.refuse = ({ tags }) => (tags[0][1].includes("/expiry/") ? "replaced: have newer event" : undefined);
  expect(await a.publish("x", 1, seconds() + 600)).toMatchObject({ status: "synced" });
  a.setOnline(false);
  await a.publish("x", 2, seconds() + 10);
  await time.pass(20_000);
  a.setOnline(true);
  await time.pass(60_000);
  expect(await a.status()).toMatchObject({ pending: 0, problems: [] });
});
