import { nprofileEncode, npubEncode, nsecEncode } from "nostr-tools/nip19";
import { expect, test } from "vitest";
import { normalRelayUrl } from "../../../src/shared/relay-url.ts";
import { isPublicRelay } from "../../../src/shared/public-relay.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../../src/shared/dashboard/mirrors.ts";
import { author } from "../../../rig/events.ts";
import { PROFILES } from "../../../rig/relay/core.ts";
import { notes, withStore } from "./with-store.ts";
import { alice, idsOf, NOW, URL } from "./world.ts";

const [bob, carol] = [author("bob"), author("carol")];
const OTHER = "wss://other.example";
const toAlice = [["p", alice.pubkey]];
const own = [...notes(3), alice.sign({ kind: 3, tags: [["p", bob.pubkey]] }), bob.sign({ kind: 0, content: "{}" })];
const extras = {
  mentions: [carol.sign({ tags: toAlice })],
  followsNotes: [bob.sign({ content: "recent" })],
  directMessages: [alice.sign({ kind: 4 }), carol.sign({ kind: 1059, tags: toAlice })],
  appData: [alice.sign({ kind: 30078, tags: [["d", "app"]] })],
};
const never = [carol.sign({ kind: 0 }), bob.sign({ created_at: NOW - 40 * 86_400 }), bob.sign({ kind: 4 })];
const WAYS = [
  ["paging", {}],
  ["NIP-77", { negentropy: true }],
] as const;
const RELAYS = [...WAYS, ...PROFILES.map((profile) => [`way of ${profile}`, { profile }] as const)];

test.each(RELAYS)("by %s, a mirror brings just what was chosen", async (_, options) => {
  const { relay, keyring, mirror, stored } = await withStore(options);
  await keyring.dashboard.import(nsecEncode(alice.secret), {});
  relay.add(...own, ...Object.values(extras).flat(), ...never);
  expect((await mirror()).relays).toMatchObject([{ url: URL, received: 5, error: null, running: false }]);
  const expected = [...own];
  expect(idsOf(await stored())).toEqual(idsOf(expected));
  for (const [choice, events] of Object.entries(extras)) {
    await mirror({ [choice]: true });
    expected.push(...events);
    expect(idsOf(await stored())).toEqual(idsOf(expected));
  }
});

test.each(RELAYS)("by %s, the alarm brings new events and deletions, also of mentions", async (_, options) => {
  const { relay, mirror, stored, ring } = await withStore(options);
  const [kept, deleted] = notes(2);
  const [mention] = extras.mentions;
  relay.add(kept!, deleted!, mention!);
  await mirror({ mentions: true });
  const later = [
    alice.sign({ created_at: NOW + 60 }),
    alice.sign({ kind: 5, created_at: NOW + 60, tags: [["e", deleted!.id]] }),
    carol.sign({ kind: 5, created_at: NOW + 60, tags: [["e", mention!.id]] }),
  ];
  relay.add(...later);
  await ring();
  expect(idsOf(await stored())).toEqual(idsOf([kept!, ...later]));
});

test("a repeat run over NIP-77 moves no event twice, not even those that the store does not keep", async () => {
  const { relay, mirror, ring, store } = await withStore({ negentropy: true });
  await store.add([alice.sign({ kind: 0, created_at: NOW })]);
  relay.add(...notes(50), ...extras.directMessages, alice.sign({ kind: 0, created_at: NOW - 5 }));
  await mirror();
  const backdated = alice.sign({ created_at: 1_600_000_000 });
  relay.add(backdated);
  const moved: unknown[] = [];
  relay.faults.results = (found) => (moved.push(...found), found);
  await ring();
  expect(moved).toEqual([backdated]);
});

test("without NIP-77, a run asks only for what is new, but finds a backdated event after an outage", async () => {
  const { relay, reachable, mirror, ring, stored } = await withStore({ limits: { results: 30 } });
  relay.add(...notes(70, alice, NOW - 86_400));
  await mirror();
  const sentBefore = relay.bytes.sent;
  await ring();
  expect(relay.bytes.sent - sentBefore).toBeLessThan(300);

  reachable.clear();
  relay.drop();
  const backdated = alice.sign({ created_at: 1_600_000_000 });
  relay.add(backdated);
  expect((await ring()).relays).toMatchObject([{ error: expect.stringContaining("reached") }]);
  reachable.set(URL, relay);
  expect((await ring()).relays).toMatchObject([{ error: null, received: 1 }]);
  expect(await stored()).toHaveLength(71);
});

test("a run that lost its relay goes on from where it was", async () => {
  const { relay, reachable, mirror, ring, stored, sent } = await withStore({ limits: { results: 30 } });
  relay.add(...notes(100));
  relay.faults.dropOn = ([, , filter]: any) => filter?.until < NOW - 50 && reachable.delete(URL);
  await mirror();
  expect(await stored()).toHaveLength(59);
  relay.faults.dropOn = undefined;
  reachable.set(URL, relay);
  relay.frames.length = 0;
  await ring();
  expect(await stored()).toHaveLength(100);
  expect(JSON.parse(sent("REQ")[1]!)[2].until).toBe(NOW - 58);
});

test("while a run is under way, an alarm stands ready to wake a stopped worker", async () => {
  const { relay, replication, alarms, clock, idle } = await withStore();
  const release = relay.stall();
  await replication.dashboard.start(alice.pubkey, DEFAULT_MIRROR_CHOICES);
  expect(alarms.at.get("mirrors")! - clock.now()).toBe(30_000);
  release();
  await idle();
  expect(alarms.at.get("mirrors")! - clock.now()).toBe(15 * 60_000);
});

test("the account's own relays are used, but never blocked or private ones", async () => {
  const { relay, another, mirror, stored, network } = await withStore();
  const listed = ["Other.Example/", "wss://blocked.example", "wss://192.168.1.5", "ws://localhost:7777", "junk here"];
  relay.add(
    alice.sign({ kind: 10002, tags: listed.map((url) => ["r", url]) }),
    alice.sign({ kind: 10006, tags: [["relay", "wss://blocked.example/"]] }),
  );
  another(OTHER).add(alice.sign({ kind: 3, tags: [["p", bob.pubkey]] }));
  relay.add(bob.sign({ kind: 0 }));
  const state = await mirror({}, nprofileEncode({ pubkey: alice.pubkey, relays: ["wss://blocked.example"] }));
  expect((await stored()).map(({ kind }) => kind).sort((a, b) => a - b)).toEqual([0, 3, 10002, 10006]);
  expect(new Set(network.contacted.map((address) => address.split("//")[1]))).toEqual(
    new Set(["relay.example", "other.example"]),
  );
  expect(state.relays.filter(({ error }) => error).map(({ url }) => url)).toEqual(listed.slice(2, 4));
});

test("only a public address with TLS may come from an event", () => {
  const allowed = (typed: string) => isPublicRelay(normalRelayUrl(typed)!);
  const hosts = `localhost a.localhost localhost. 127.0.0.1 127.1 2130706433 0x7f.0.0.1 0177.0.0.1 0 10.1.2.3 172.31.0.1
    192.168.0.1 169.254.169.254 100.64.0.1 255.255.255.255 [::1] [::] [::ffff:127.0.0.1] [fe80::1] [fd00::1]
    [2002:7f00:1::] [64:ff9b::7f00:1] router printer.local nas.lan db.internal x.home.arpa`.split(/\s+/);
  expect([...hosts.map((host) => `wss://${host}`), "ws://relay.example.com"].filter(allowed)).toEqual([]);
  const fine = ["relay.example.com", "wss://172.32.0.1", "wss://[2606:4700::1]:444/x", "local.example.com"];
  expect(fine.filter(allowed)).toEqual(fine);
});

test("a relay that forges and one that is silent are reported, and do not stop a good one", async () => {
  const SILENT = "wss://silent.example";
  const { relay, chosen, replication, stored, until, idle, clock } = await withStore();
  const events = notes(5);
  relay.add(...events);
  (await chosen(OTHER)).add(...events.map((event) => ({ ...event, content: "forged" })));
  await chosen(SILENT, { faults: { swallow: true } });
  const began = clock.now();
  await replication.dashboard.start(alice.pubkey, DEFAULT_MIRROR_CHOICES);
  await until(async () => (await stored()).length === 5);
  expect(clock.now() - began).toBeLessThan(3000);
  expect(await stored()).toEqual(events);
  expect((await idle()).relays.map(({ error }) => error)).toEqual([
    null,
    expect.stringContaining("signature"),
    expect.stringContaining("in time"),
  ]);
});

test.each(WAYS)("by %s, an upload sends what a relay lacks, and nothing private or protected", async (_, options) => {
  const { relay, store, mirror, ring, sent } = await withStore(options);
  const events = notes(40);
  const tooOld = alice.sign({ created_at: 1_000_000_000 });
  const personal = [{ tags: [["-"]] }, { tags: [["h", "group"]] }, { kind: 30024 }, { kind: 7374 }];
  await store.add([...events, tooOld, ...extras.directMessages, ...extras.appData, ...personal.map(alice.sign)]);
  relay.add(...events.slice(0, 10));
  await mirror();
  expect(sent("EVENT")).toEqual([]);
  const state = await mirror({ upload: true });
  expect(state.relays).toMatchObject([{ uploaded: 30, error: "invalid: created_at too early" }]);
  expect(relay.events()).toEqual(events);
  expect((await ring()).relays).toMatchObject([
    { uploaded: 0, error: "invalid: created_at too early", refusals: { count: 1 } },
  ]);
  expect(sent("EVENT")).toHaveLength(31);
});

test("a mirror authenticates only for the private events of the user's own account", async () => {
  const { relay, keyring, mirror, stored } = await withStore({ faults: { auth: "reads" } });
  await keyring.dashboard.import(nsecEncode(alice.secret), {});
  relay.add(...notes(2), ...extras.directMessages);
  expect((await mirror({ directMessages: true }, bob.pubkey)).relays[0]!.error).toContain("auth-required");
  expect(relay.connections.flatMap(({ pubkeys }) => pubkeys)).toEqual([]);
  await mirror({ directMessages: true });
  expect(idsOf(await stored())).toEqual(idsOf(extras.directMessages));
});

test("a mirrored account's events are protected until the mirror stops, which also ends the alarm", async () => {
  const { relay, store, replication, mirror, alarms } = await withStore();
  relay.add(...notes(3));
  await mirror();
  expect(await store.remove([{ authors: [alice.pubkey] }] as any)).toBe(0);
  await replication.dashboard.stop(alice.pubkey);
  expect([await replication.dashboard.list(), alarms.at.has("mirrors")]).toEqual([[], false]);
  expect(await store.remove([{ authors: [alice.pubkey] }] as any)).toBe(3);
});

test("a mirror stays off the network until the user adds a relay", async () => {
  const { relay, relays, replication, mirror, network, until, stored } = await withStore({}, []);
  relay.add(...notes(1));
  await mirror({}, nprofileEncode({ pubkey: alice.pubkey, relays: [OTHER] }));
  await expect(replication.dashboard.start("a@b.example", DEFAULT_MIRROR_CHOICES)).rejects.toMatchObject({
    name: "Offline",
  });
  expect(network.contacted).toEqual([]);
  await relays.dashboard.add(URL);
  await until(async () => (await stored()).length === 1);
});

test("an account is named in any usual way, and anything else is refused by name", async () => {
  const { replication, platform, pass } = await withStore();
  await pass(0);
  const asked: string[] = [];
  platform.fetch = async (address) => {
    asked.push(address);
    return new Response(JSON.stringify({ names: { alice: alice.pubkey, _: alice.pubkey, bad: "xyz" } }));
  };
  const start = (typed: string) => replication.dashboard.start(typed, DEFAULT_MIRROR_CHOICES);
  const npub = npubEncode(alice.pubkey);
  for (const typed of [
    ` nostr:${npub} `,
    `@${npub}`,
    `https://njump.me/${npub}`,
    alice.pubkey.toUpperCase(),
    "Alice@Example.com",
    "example.com",
  ]) {
    expect(await start(typed)).toBe(alice.pubkey);
  }
  expect(await replication.dashboard.list()).toHaveLength(1);
  const nsec = nsecEncode(alice.secret);
  for (const typed of ["", npub.slice(0, -1), "bad@example.com", "constructor@example.com", nsec, `${nsec}@a.b`]) {
    await expect(start(typed)).rejects.toMatchObject({ name: "InvalidKey" });
  }
  expect(asked).toEqual(
    ["alice", "_", "bad", "constructor"].map((name) => `https://example.com/.well-known/nostr.json?name=${name}`),
  );
});
