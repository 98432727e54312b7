import fc from "fast-check";
import { expect, test } from "vitest";
import { alice, asAlice, idsOf, NOW, unsigned, URL, world } from "./world.ts";

const values = (names: string[]) => unsigned(names.length, (i) => ({ kind: 30078, tags: [["d", names[i]!]] }));
const byName = (names: string[]) => ({ kinds: [30078], authors: [alice.pubkey], "#d": names });

test("a relay that answers after 6 s and caps results at 100 gives all 250", async () => {
  const { relay, read } = world({ limits: { results: 100 }, faults: { delayMs: 6000 }, info: false });
  const events = unsigned(250);
  relay.add(...events);
  const result = await read({ kinds: [1] });
  expect(result.complete).toBe(true);
  expect(idsOf(result.events)).toEqual(idsOf(events));
});

test.each([
  [["a"], ["a"]],
  [[], ["a"]],
  [
    ["a", "b"],
    ["a", "b", "c"],
  ],
])("reading %j of the values %j takes one request and no wait", async (held, asked) => {
  const { relay, read, sent, clock } = world();
  relay.add(...values(held));
  const began = clock.now();
  expect((await read(byName(asked))).events).toHaveLength(held.length);
  expect([sent("REQ").length, clock.now() - began]).toEqual([1, 0]);
});

test("a small read does not wait for a NIP-11 document that never comes", async () => {
  const { relay, read, platform, clock } = world();
  platform.fetch = () => new Promise(() => {});
  relay.add(...values(["a"]));
  const began = clock.now();
  expect((await read(byName(["a"]))).complete).toBe(true);
  expect(clock.now()).toBe(began);
});

test.each([
  ["swallows the request", { swallow: true }],
  ["never sends EOSE", { withhold: ([type]) => type === "EOSE" }],
  ["drops the connection", { dropOn: () => true }],
  ["closes the request", { refuseReads: "blocked: no" }],
  ["stays rate-limited", { refuseReads: "rate-limited: slow down" }],
  ["demands AUTH of a stranger", { auth: "reads" }],
  ["swallows the second page", { swallow: ([, , filter]) => filter?.until !== undefined }],
])("a read is not complete when the relay %s", async (_, faults) => {
  const { relay, read } = world({ faults, limits: { results: 30 } });
  relay.add(...unsigned(40));
  expect(await read({ kinds: [1] })).toMatchObject({ complete: false, reason: expect.stringMatching(/\w/) });
});

test("a read is complete only if it got every match, whatever the cap and the crowding", async () => {
  const keys = ["a", "b", "c"].map((digit) => digit.repeat(64));
  const cases = fc.record({
    cap: fc.integer({ min: 2, max: 40 }),
    info: fc.boolean(),
    hints: fc.boolean(),
    negentropy: fc.boolean(),
    lists: fc.boolean(),
    spread: fc.constantFrom(2, 5, 60),
    events: fc.array(fc.tuple(fc.nat(59), fc.nat(2), fc.constantFrom(1, 7)), { maxLength: 120, size: "max" }),
  });
  await fc.assert(
    fc.asyncProperty(cases, async ({ cap, lists, spread, events: rows, ...options }) => {
      const { relay, read } = world({ ...options, limits: { results: cap } });
      const events = unsigned(rows.length, (i) => {
        const [age, key, kind] = rows[i]!;
        return { created_at: NOW - (age % spread), pubkey: keys[key], kind };
      });
      // Without a second event time or a declared cap, nothing tells a capped answer from a complete one.
      fc.pre(options.info || new Set(events.map((event) => event.created_at)).size > 1);
      relay.add(...events);
      const result = await read(lists ? { authors: keys, kinds: [1, 7] } : {});
      if (result.complete) expect(idsOf(result.events)).toEqual(idsOf(events));
      const fullest = Math.max(0, ...events.map((a) => events.filter((b) => a.created_at === b.created_at).length));
      if (options.negentropy || fullest < cap) expect(result.complete).toBe(true);
    }),
    { seed: 5, numRuns: 400 },
  );
});

test("a second with more events than the cap is read by splitting the filter", async () => {
  const { relay, read } = world({ limits: { results: 100 }, info: false });
  const events = unsigned(250, (i) => ({ created_at: NOW, kind: 1000 + (i % 5) }));
  relay.add(...events);
  const result = await read({ kinds: [1000, 1001, 1002, 1003, 1004] });
  expect([result.complete, idsOf(result.events)]).toEqual([true, idsOf(events)]);
});

test("a second that cannot be read completely is reported, and older events still come", async () => {
  const { relay, read } = world({ limits: { results: 100 }, info: false });
  const older = unsigned(5, (i) => ({ created_at: NOW - 10 - i }));
  relay.add(...unsigned(250, () => ({ created_at: NOW })), ...older);
  const result = await read({ kinds: [1] });
  expect(result).toMatchObject({ complete: false, reason: expect.stringContaining("one second") });
  expect(idsOf(result.events)).toEqual(expect.arrayContaining(idsOf(older)));
});

test("a limit above the cap gives just the newest, across the parts of a long list", async () => {
  const { relay, read } = world({ limits: { results: 30 } });
  const events = unsigned(1200, (i) => ({ pubkey: i.toString(16).padStart(64, "0") }));
  relay.add(...events);
  const result = await read({ authors: events.map(({ pubkey }) => pubkey).reverse(), limit: 70 });
  expect([result.complete, idsOf(result.events)]).toEqual([true, idsOf(events.slice(0, 70))]);
});

test("a filter that matches nothing is not sent", async () => {
  const { read, network } = world();
  for (const filter of [{ ids: [] }, { limit: 0 }, { since: 5, until: 4 }]) {
    expect(await read(filter)).toEqual({ complete: true, events: [] });
  }
  expect(network.contacted).toEqual([]);
});

test("malformed and unasked events are left out and reported", async () => {
  const { relay, read, relays } = world();
  await relays.dashboard.add(URL);
  const [good, stray] = unsigned(2, (i) => ({ kind: 1 + i }));
  relay.add(good!);
  relay.faults.results = (found) => [null, { ...good, sig: "" }, stray, ...found];
  expect(await read({ kinds: [1] })).toEqual({ complete: true, events: [good] });
  expect((await relays.dashboard.list())[0]!.error?.kind).toBe("misbehaving");
});

test("an endless answer is cut off", async () => {
  const [event] = unsigned(1);
  const { read, relay } = world({ faults: { results: () => Array(30_000).fill(event) } });
  expect(await read({ kinds: [1] })).toMatchObject({ complete: false, reason: expect.stringContaining("endless") });
  expect(relay.connections[0]!.open).toBe(false);
});

test("hundreds of reads at once stay within the relay's subscriptions, after one AUTH", async () => {
  const { relay, pool, finish, sent } = world({ limits: { subscriptions: 5 }, faults: { auth: "reads", delayMs: 10 } });
  const names = Array.from({ length: 300 }, (_, i) => `name${i}`);
  relay.add(...values(names));
  let received = 0;
  const results = await finish(
    Promise.all(names.map((name) => pool.read(URL, byName([name]), (page) => void (received += page.length), asAlice))),
  );
  expect(results.filter((result) => !result.complete)).toEqual([]);
  expect([received, sent("AUTH").length, relay.connections.length]).toEqual([300, 1, 1]);
});

test("a relay that silently hides events from strangers is read again after AUTH", async () => {
  const { relay, read } = world();
  relay.add(...values(["a"]));
  relay.faults.results = (found) => {
    if (relay.connections[0]!.pubkeys.length > 0) return found;
    relay.sendRaw(JSON.stringify(["AUTH", "challenge-0"]));
    return [];
  };
  expect((await read(byName(["a"]), asAlice)).events).toHaveLength(1);
});

test("NIP-77 finds just the difference between large sets", async () => {
  const { relay, pool, finish } = world({ negentropy: true });
  const [shared, theirs, ours] = [5000, 7, 3].map((count) => unsigned(count, (i) => ({ created_at: NOW - (i % 90) })));
  relay.add(...shared!, ...theirs!);
  const difference = await finish(pool.reconcile(URL, { kinds: [1] }, async () => [...shared!, ...ours!]));
  expect([difference?.need.sort(), difference?.have.sort()]).toEqual([idsOf(theirs!), idsOf(ours!)]);
});

test.each([
  ["refuses", { negentropy: true, faults: { refuseReads: "blocked: too big" } }],
  ["does not know", { info: false }],
  ["ignores", { info: false, faults: { swallow: true } }],
])("a relay that %s NIP-77 is not taken to agree with us", async (_, options) => {
  const { pool, finish } = world(options);
  expect(await finish(pool.reconcile(URL, {}, async () => []))).toBeUndefined();
});
