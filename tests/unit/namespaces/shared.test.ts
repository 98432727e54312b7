import { expect, test } from "vitest";
import { encodeInvitation, parseInvitation } from "../../../src/shared/invitation.ts";
import { createNamespaceWorld, named, SECRET, user } from "./world.ts";

test("everyone with the secret reads, writes and watches, with no key of their own", async () => {
  const { device, urls, run, pass, collect } = await createNamespaceWorld();
  const mine = (await device()).page().namespace("trip", { secret: SECRET });
  expect(await run(mine.publish("plan", { day: 1 }))).toMatchObject({ status: "synced" });
  expect(await run(mine.map("packing").set("tent", true))).toEqual({ status: "synced" });

  const theirs = (await device({ key: null, urls: [] })).page().join(await run(mine.invite()));
  expect(await run(theirs.fetch("plan"))).toMatchObject({ category: "plan", payload: { day: 1 }, stale: false });
  expect([await run(theirs.categories()), await run(theirs.maps())]).toEqual([["plan"], ["packing"]]);
  expect(await run(theirs.getStatus())).toMatchObject({ ready: true, relayCount: 1, pending: 0, problems: [] });
  expect((await run(theirs.getRelays())).map(({ url }) => url)).toEqual(urls);
  expect(await run(theirs.getPubkey())).toBe(await run(mine.getPubkey()));

  const [values, changes] = [collect(mine.watch(["plan"])), collect(mine.map("packing").watch())];
  await pass(1500);
  await run(Promise.all([theirs.publish("plan", { day: 2 }), theirs.map("packing").delete("tent")]));
  await pass(1000);
  expect(values.items).toMatchObject([{ category: "plan", payload: { day: 2 } }]);
  expect(changes.items).toEqual([{ key: "tent", deleted: true }]);
  expect((await run(mine.history("plan"))).map(({ category, payload }) => [category, payload])).toEqual([
    ["plan", { day: 2 }],
    ["plan", { day: 1 }],
  ]);
});

test("another secret, another name or no secret at all is another namespace", async () => {
  const { device, run } = await createNamespaceWorld();
  const db = (await device()).page();
  await run(db.namespace("trip", { secret: SECRET }).publish("plan", 1));
  const others = [
    db.namespace("trip", { secret: "6b".repeat(32) }),
    db.namespace("other", { secret: SECRET }),
    db.namespace("trip", { private: true }),
    db.namespace("trip"),
  ];
  for (const other of others) expect(await run(other.fetch("plan"))).toBe(null);
  expect(db.namespace("trip", { secret: SECRET })).toBe(db.namespace("trip", { secret: SECRET }));
});

test("a relay and the disk see no name, no secret and no user", async () => {
  const { device, relay, run, seconds } = await createNamespaceWorld();
  const node = await device();
  const trip = node.page().namespace("plum-trip", { secret: SECRET });
  await run(trip.publish("plum-plan", "plum-".repeat(20_000), seconds() + 9000));
  await run(trip.map("plum-list").set("plum-key", "plum-value"));
  await run(trip.categories());
  expect(relay.events().length).toBeGreaterThan(4);
  for (const hidden of ["plum", SECRET]) expect(relay.frames.join()).not.toContain(hidden);
  expect(relay.events().filter((event) => JSON.stringify(event).includes(user.pubkey))).toEqual([]);
  expect([...node.disk].join().replaceAll("plum-trip", "")).not.toMatch(new RegExp(`plum|${SECRET}`));
});

test("a namespace or a secret map with its own relays uses only those, and they get nothing else", async () => {
  const { device, urls, relays, run, pass } = await createNamespaceWorld(2);
  const friend = (await device({ key: null, urls: [urls[1]] })).page();
  await run(friend.namespace("app").map("list", { secret: "ours" }).set("milk", 1));

  const db = (await device({ urls: [urls[0]] })).page();
  await run(db.publish("unrelated", 1));
  const list = db.namespace("app").map("list", { secret: "ours", relays: [urls[1]] });
  const trip = db.namespace("trip", { secret: SECRET, relays: [urls[1]] });
  expect(await run(list.entries())).toEqual([["milk", 1]]);
  await run(Promise.all([list.set("eggs", 2), trip.publish("plan", 3)]));
  await pass(120_000);
  const authors = relays.map((relay) => [...new Set(relay.events({ kinds: [30078] }).map(({ pubkey }) => pubkey))]);
  expect(authors[0]).toEqual([user.pubkey]);
  expect(authors[1]).toHaveLength(2);
  expect(relays[1].frames.join()).not.toContain(user.pubkey);
  await expect(run(trip.addRelay(urls[0]))).rejects.toMatchObject(named("InvalidArgument"));
});

test("opening a namespace with other relays moves its data there", async () => {
  const { device, urls, run, pass } = await createNamespaceWorld(2);
  const on = async (url: string, node?: Awaited<ReturnType<typeof device>>) =>
    (node ?? (await device({ urls: [] }))).page().namespace("trip", { secret: SECRET, relays: [url] });
  await run((await on(urls[0])).publish("theirs", 1));
  const node = await device({ urls: [] });
  await run((await on(urls[0], node)).publish("mine", 2));
  await run((await on(urls[1], node)).getStatus());
  await pass(60_000);
  expect(await run((await on(urls[1])).syncAll(["theirs", "mine"]))).toMatchObject([{ payload: 1 }, { payload: 2 }]);
});

test("a write made offline goes out after a restart, though the secret is not stored", async () => {
  const { device, run, pass } = await createNamespaceWorld();
  const node = await device({ key: null });
  const trip = node.page().namespace("trip", { secret: SECRET });
  node.setOnline(false);
  expect(await run(trip.map("list").set("a", 1))).toEqual({ status: "pending" });
  expect(await run(trip.getStatus())).toMatchObject({ pending: 1, pendingMaps: ["list"] });
  node.stop("browser");
  node.setOnline(true);
  await pass(600_000);
  const other = (await device()).page().namespace("trip", { secret: SECRET });
  expect(await run(other.map("list").entries())).toEqual([["a", 1]]);
});

test("a relay that takes only known keys shows as RelayRefused, under the real name", async () => {
  const refuse = ({ pubkey }: { pubkey: string }) => (pubkey === user.pubkey ? undefined : "restricted: members only");
  const { device, relay, run } = await createNamespaceWorld();
  relay.faults.refuse = refuse;
  const trip = (await device()).page().namespace("trip", { secret: SECRET });
  expect((await run(trip.publish("plan", 1))).status).toBe("pending");
  expect((await run(trip.getStatus())).problems).toMatchObject([{ name: "RelayRefused", category: "plan" }]);
});

test("an invitation carries a key made from a passphrase, never the passphrase", async () => {
  const { device, run } = await createNamespaceWorld();
  const trip = (await device()).page().namespace("trip", { secret: "correct horse" });
  await run(trip.publish("plan", 1));
  const link = await run(trip.invite());
  expect(JSON.stringify(parseInvitation(link))).not.toContain("horse");
  const joined = (await device()).page().join(`https://app.example/#${encodeURIComponent(link)}`);
  expect((await run(joined.fetch("plan")))?.payload).toBe(1);
});

test("a page that is not on loopback gets no private address from an invitation or into one", async () => {
  const { device, urls, relay, run } = await createNamespaceWorld();
  const db = (await device()).page("https://app.example");
  for (const url of [urls[0], "wss://printer.local", "wss://10.0.0.1", "ws://relay.example.com"]) {
    const link = encodeInvitation({ name: "trip", secret: SECRET, relays: [url] });
    await expect(run(db.join(link).fetch("plan"))).rejects.toMatchObject(named("InvalidRelay"));
  }
  const direct = db.namespace("trip", { secret: SECRET, relays: ["wss://10.0.0.1"] });
  await expect(run(direct.fetch("plan"))).rejects.toMatchObject(named("InvalidRelay"));
  const map = db.map("list", { secret: SECRET, relays: ["wss://10.0.0.1"] });
  await expect(run(map.keys())).rejects.toMatchObject(named("InvalidRelay"));
  expect(relay.events()).toEqual([]);
  await expect(run(db.namespace("trip", { secret: SECRET }).invite())).rejects.toMatchObject(named("InvalidRelay"));
});

test("a malformed, oversized or newer invitation is refused with its reason, and never repeated", async () => {
  const db = (await (await createNamespaceWorld()).device()).page();
  const good = { name: "trip", secret: SECRET, relays: ["wss://relay.example.com"] };
  const link = encodeInvitation(good);
  const cases: [unknown, RegExp][] = [
    [undefined, /not a string/],
    ["https://app.example/#", /does not contain/],
    [link.slice(0, -7), /cut short/],
    ["larder:invite.1._w", /damaged/],
    ["larder:invite", /cut short/],
    [`larder:invite.1.${btoa("null")}`, /names no namespace/],
    [encodeInvitation({ ...good, secret: "5a" }), /secret is missing or malformed/],
    [encodeInvitation({ ...good, relays: [] }), /names no relays/],
    [encodeInvitation({ ...good, relays: Array(33).fill("wss://a.example") }), /over 32 relays/],
    [link + "A".repeat(10_000_000), /too long/],
    [link.replace(".1.", ".2."), /newer Larder/],
  ];
  for (const [bad, reason] of cases) {
    expect(() => db.join(bad as string)).toThrow(reason);
    expect(() => db.join(bad as string)).not.toThrow(link.slice(16, 40));
  }
});

test("wrong options never fall back to the ordinary namespace", async () => {
  const { device, run } = await createNamespaceWorld();
  const db: any = (await device()).page();
  const cases: [object, RegExp][] = [
    [{ secret: undefined }, /needs a "secret"/],
    [{ secret: null }, /needs a "secret"/],
    [{ secret: "x".repeat(1025) }, /needs a "secret"/],
    [{ relays: ["wss://a.example"] }, /needs a "secret"/],
    [{ private: "yes" }, /true or false/],
    [{ private: true, secret: SECRET }, /Leave "secret" out/],
    [{ privat: true }, /no option "privat"/],
    [{ secret: SECRET, relay: "wss://a.example" }, /no option "relay"/],
    [{ secret: SECRET, relays: "wss://a.example" }, /must be a list/],
  ];
  for (const [options, reason] of cases) expect(() => db.namespace("a", options)).toThrow(reason);
  for (const ignored of [0, { private: false }, { colour: "plum" }])
    expect(db.namespace("a", ignored)).toBe(db.namespace("a"));
  const shared = (options: object) => db.namespace("a", { secret: SECRET, ...options });
  await expect(run(shared({ relays: [] }).fetch("x"))).rejects.toMatchObject(named("InvalidRelay"));
  await expect(run(shared({}).map("m", { secret: "b" }).keys())).rejects.toMatchObject(named("InvalidArgument"));
});

test("a site cannot have the extension use more than 100 relays of its choice", async () => {
  const { device, run } = await createNamespaceWorld();
  const db = (await device()).page();
  const open = (n: number) =>
    db.namespace("trip", { secret: SECRET, relays: Array.from({ length: 32 }, (_, i) => `ws://r${n}-${i}.localhost`) });
  for (const n of [1, 2, 3]) await run(open(n).getPubkey());
  await expect(run(open(4).getPubkey())).rejects.toMatchObject(named("LimitExceeded"));
});
