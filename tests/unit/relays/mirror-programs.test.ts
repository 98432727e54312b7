/** Mirrors and `load` against stand-ins for strfry, khatru, nostream and nostr-rs-relay. */
import { nsecEncode } from "nostr-tools/nip19";
import { describe, expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { jobsOf } from "../../../src/engine/replication/mirror/jobs.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../../src/shared/dashboard/mirrors.ts";
import { hashed, notes, withStore } from "./with-store.ts";
import { VARIANTS } from "./variants.ts";
import { alice, idsOf, NOW, URL } from "./world.ts";

const follows = Array.from({ length: 30 }, (_, i) => author(`follow ${i}`));
const toAlice = [["p", alice.pubkey]];
const own = notes(250);
const profiles = follows.map((person) => person.sign({ kind: 0 }));
const everything = [
  ...own,
  alice.sign({ kind: 3, tags: follows.map(({ pubkey }) => ["p", pubkey]) }),
  alice.sign({ kind: 30078, tags: [["d", "app"]] }),
  ...profiles,
  ...follows.map((person, i) => person.sign({ kind: [1, 7, 9802][i % 3], tags: toAlice })),
  ...follows.slice(0, 5).map(({ pubkey }) => alice.sign({ kind: 4, tags: [["p", pubkey]] })),
  ...follows.slice(0, 5).map((person) => person.sign({ kind: 1059, tags: toAlice })),
];
const ALL = { mentions: true, followsNotes: true, directMessages: true, appData: true };
const SUCCESS = { error: null, lastSuccessAt: expect.any(Number), pausedUntil: null };

describe.each(VARIANTS)("%s", (_, options) => {
  test("gives a mirror all notes, profiles, mentions, messages and app data, and later what is new", async () => {
    const { relay, keyring, mirror, ring, stored, clock } = await withStore({ ...options, verifyStored: false });
    await keyring.dashboard.import(nsecEncode(alice.secret), {});
    relay.add(...everything);
    expect((await mirror(ALL)).relays).toMatchObject([SUCCESS]);
    expect(idsOf(await stored())).toEqual(idsOf(everything));

    const created_at = Math.floor(clock.now() / 1000) + 60;
    const later = [
      alice.sign({ created_at }),
      follows[9]!.sign({ kind: 1059, created_at: NOW - 86_400, tags: toAlice }),
    ];
    relay.add(...later);
    expect((await ring()).relays).toMatchObject([{ ...SUCCESS, received: 2 }]);
  });

  test("is given what it lacks, once", async () => {
    const { relay, store, mirror, ring, sent } = await withStore({ ...options, verifyStored: false, verify: false });
    relay.add(...own.slice(0, 220));
    await store.add(own);
    expect((await mirror({ upload: true })).relays).toMatchObject([{ ...SUCCESS, uploaded: 30 }]);
    await ring();
    expect([relay.events().length, sent("EVENT").length]).toEqual([250, 30]);
  });

  test("gives `load` every match, by id, by address and by any other filter", async () => {
    const { relay, load, finish } = await withStore({ ...options, verifyStored: false });
    relay.add(...everything);
    expect(await finish(load({ ids: idsOf(own.slice(0, 120)) }))).toEqual(own.slice(0, 120));
    const keys = follows.map(({ pubkey }) => pubkey);
    expect(idsOf(await finish(load({ kinds: [0], authors: keys })))).toEqual(idsOf(profiles));
    const kinds = Array.from({ length: 12 }, (_, i) => i + 1).filter((kind) => kind !== 3 && kind !== 4);
    expect(await finish(load({ authors: [alice.pubkey], kinds: [...kinds, 16, 20] }))).toEqual(own);
  });
});

test.each([
  ["strfry as it ships, which refuses every log-in", { profile: "strfry", settings: { serviceUrl: false } }, true],
  [
    "nostr-rs-relay, for an account without its key",
    { profile: "nostr-rs-relay", settings: { restrictedKinds: [4] } },
    false,
  ],
] as const)("messages that %s keeps back are reported, and the rest comes", async (_, options, hasKey) => {
  const { relay, keyring, mirror, ring, stored } = await withStore({ ...options, verifyStored: false } as any);
  if (hasKey) await keyring.dashboard.import(nsecEncode(alice.secret), {});
  relay.add(...everything);
  const failure = { error: expect.stringMatching(/AUTH|logged in/), lastSuccessAt: null };
  expect((await mirror({ directMessages: true })).relays).toMatchObject([failure]);
  expect((await ring()).relays).toMatchObject([failure]);
  expect(await stored({ kinds: [0, 1] })).toHaveLength(280);
});

test("a mirror that needs more requests than khatru's budget pauses, and goes on to its end", async () => {
  const { relay, mirror, ring, store } = await withStore({
    profile: "khatru",
    settings: { rateLimits: { requests: 12 } },
    verifyStored: false,
  });
  relay.add(...hashed(3000));
  let [state] = (await mirror()).relays;
  expect(state).toMatchObject({ error: expect.stringContaining("rate-limited"), pausedUntil: expect.any(Number) });
  for (let pass = 0; pass < 4 && state!.lastSuccessAt === null; pass++) [state] = (await ring()).relays;
  expect([state, await store.count([{}] as any)]).toMatchObject([{ ...SUCCESS, received: 3000 }, 3000]);
});

test("progress outlasts a pass that ends in a refusal, and `Update now`, and misses nothing newer", async () => {
  const { relay, mirror, ring, replication, idle, stored, clock } = await withStore({
    limits: { results: 50 },
    verifyStored: false,
  });
  const events = hashed(400, (i) => ({ created_at: NOW - 86_400 - i }));
  relay.add(...events);
  let budget = 0;
  relay.faults.swallow = ([type]) => {
    if (type === "REQ") relay.faults.refuseReads = --budget < 0 ? "blocked: quota used up" : undefined;
    return false;
  };
  budget = 5;
  expect((await mirror()).relays).toMatchObject([{ error: "blocked: quota used up", lastSuccessAt: null }]);
  const newer = hashed(1, () => ({ created_at: Math.floor(clock.now() / 1000) }));
  relay.add(...newer);
  budget = 4;
  await replication.dashboard.runNow(alice.pubkey);
  expect((await idle()).relays).toMatchObject([{ lastSuccessAt: null }]);
  budget = 6;
  expect((await ring()).relays).toMatchObject([SUCCESS]);
  expect(idsOf(await stored())).toEqual(idsOf([...events, ...newer]));
});

test("a refused upload stays shown until the relay has the event", async () => {
  const { relay, store, mirror, ring, replication, idle } = await withStore({ profile: "strfry" });
  const [old] = notes(1, alice, 1_000_000_000);
  await store.add([old, ...notes(2)]);
  const reason = "invalid: created_at too early";
  const refused = { error: reason, refusals: { count: 1, reason }, lastSuccessAt: null };
  expect((await mirror({ upload: true })).relays).toMatchObject([refused]);
  expect((await ring()).relays).toMatchObject([refused]);
  await replication.dashboard.runNow(alice.pubkey);
  expect((await idle()).relays).toMatchObject([refused]);
  relay.add(old!);
  expect((await ring()).relays).toMatchObject([{ ...SUCCESS, refusals: null }]);
});

test("a site that opens brings up to date a mirror that is over a minute old, and no other", async () => {
  const { relay, mirror, replication, idle, clock, stored } = await withStore();
  await mirror();
  relay.add(...notes(1));
  for (const [wait, count] of [
    [50_000, 0],
    [20_000, 1],
  ]) {
    // prettier-ignore
    clock.advance(wait!);
    await replication.refreshMirrors();
    expect((await idle()).relays).toMatchObject([{ url: URL, ...SUCCESS }]);
    expect(await stored()).toHaveLength(count!);
  }
});

test("a mirror that 1.0.0 took for complete is read again in full, and its refused uploads are shown", async () => {
  const { relay, store, replication, platform, mirror, idle, clock, stored, restarted } = await withStore({
    profile: "khatru",
    limits: { secondsBehind: 10 * 86_400 },
    verifyStored: false,
  });
  await mirror({ upload: true });
  await replication.dashboard.stop(alice.pubkey);
  const [events, [old]] = [hashed(250, (i) => ({ created_at: NOW - 86_400 - i })), notes(1, alice, 1_000_000_000)];
  relay.add(...events);
  await store.add([...events.slice(0, 100), old]);
  const choices = { ...DEFAULT_MIRROR_CHOICES, upload: true };
  await platform.setting("mirrors", []).update(() => [{ pubkey: alice.pubkey, hints: [], choices }] as any);
  const [at, done] = [clock.now(), jobsOf(alice.pubkey, choices, [], NOW).map(({ key }) => key)];
  const counts = { url: URL, received: 100, uploaded: 0, lastSuccessAt: at, error: null, failures: 0 };
  const db = await platform.openDatabase<any>("larder-mirrors", 1, () => {});
  await db.put("progress", { ...counts, dueAt: at, fullAt: at, last: { startedAt: at, isFull: true, done } }, [
    alice.pubkey,
    URL,
  ]);
  await db.put("settled", { passedOver: {}, refused: [old!.id] }, [alice.pubkey, URL]);

  const upgraded = restarted();
  await upgraded.resume();
  expect((await idle(upgraded)).relays).toMatchObject([{ received: 150, refusals: { count: 1 } }]);
  expect(await stored()).toHaveLength(251);
});

test("a mirror of exactly 1,200 events in one second on nostream is up to date", async () => {
  const { relay, mirror } = await withStore({ profile: "nostream", verifyStored: false });
  relay.add(...hashed(1200, (i) => ({ created_at: NOW, content: `${i}` })));
  expect(await mirror()).toMatchObject({ status: "up-to-date", relays: [{ ...SUCCESS, received: 1200 }] });
});

test("an upload is paced to a relay's rate limit, and ends in one pass", async () => {
  const { relay, store, mirror, clock, sent } = await withStore({ profile: "strfry" });
  await store.add(notes(30));
  let lastAt = 0;
  relay.faults.refuse = () => (clock.now() - lastAt < 400 ? "rate-limited: slow down" : void (lastAt = clock.now()));
  expect((await mirror({ upload: true })).relays).toMatchObject([{ ...SUCCESS, uploaded: 30 }]);
  expect(sent("EVENT").length).toBeLessThan(25 + 30 * 2);
});

test("an upload that stays rate-limited is left to the next pass after a few attempts", async () => {
  const { relay, store, replication, until, clock, idle, ring, sent } = await withStore({ profile: "strfry" });
  await store.add(notes(1));
  relay.faults.refuse = "rate-limited: slow down";
  await replication.dashboard.start(alice.pubkey, { ...DEFAULT_MIRROR_CHOICES, upload: true });
  await until(async () => {
    if (sent("EVENT").length > 0) clock.advance(5000);
    return !(await replication.dashboard.list())[0].running;
  });
  expect((await idle()).relays).toMatchObject([{ error: "rate-limited: slow down", uploaded: 0 }]);
  expect(sent("EVENT").length).toBeLessThan(15);
  relay.faults = {};
  expect((await ring()).relays).toMatchObject([{ ...SUCCESS, uploaded: 1 }]);
});
