/** The pool against stand-ins for strfry, khatru, nostream and nostr-rs-relay. */
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { PROFILES } from "../../../rig/relay/core.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { VARIANTS } from "./variants.ts";
import { alice, asAlice, idsOf, NOW, unsigned, URL, world } from "./world.ts";

const authors = [alice.pubkey];
const names = (count: number) => Array.from({ length: count }, (_, i) => `app/name${i}/v1`);
const values = (list: string[]) => unsigned(list.length, (i) => ({ kind: 30078, tags: [["d", list[i]!]] }));
const byName = (list: string[]) => ({ kinds: [30078], authors, "#d": list });
const deletionOf = (events: NostrEvent[]) => unsigned(1, () => ({ kind: 5, tags: events.map(({ id }) => ["e", id]) }));
const allOf = (events: NostrEvent[]) => ({ complete: true, ids: idsOf(events) });
const got = ({ complete, events }) => ({ complete, ids: idsOf(events) });
const prompting = () => ({ ...asAlice.identity, sign: vi.fn(asAlice.identity.sign), mayPrompt: async () => true });

describe.each(VARIANTS)("%s", (_, options) => {
  test("gives every note past its cap, and just the newest for a limit", async () => {
    const { relay, read } = world(options);
    const events = unsigned(1300, (i) => ({ created_at: NOW - Math.floor(i / 3) }));
    relay.add(...events);
    expect(got(await read({ authors }))).toEqual(allOf(events));
    expect(got(await read({ authors, kinds: [1], limit: 600 }))).toEqual(allOf(events.slice(0, 600)));
  });

  test("gives every match of many kinds and tag values, also to reads that run side by side", async () => {
    const { relay, read } = world({ ...options, faults: { delayMs: 10 } });
    const [named, kinds] = [values(names(250)), unsigned(25, (i) => ({ kind: 1000 + i }))];
    relay.add(...named, ...kinds);
    const results = await Promise.all([
      read(byName(names(250)), asAlice),
      read(byName(["none"]), asAlice),
      read(byName(names(12)), asAlice),
      read({ authors, kinds: kinds.map(({ kind }) => kind) }, asAlice),
    ]);
    expect(results.map(got)).toEqual([named, [], named.slice(0, 12), kinds].map(allOf));
  });

  test("finds values whose names are long or have quotes, and gives no others", async () => {
    const { relay, read } = world(options);
    const odd = [`app/${"long ".repeat(30)}/v1`, 'app/"quoted"/v1'];
    const events = values([...odd, ...names(3)]);
    relay.add(...events);
    expect(got(await read(byName(odd), asAlice))).toEqual(allOf(events.slice(0, 2)));
    expect(got(await read(byName(odd.map((name) => `${name}1`)), asAlice))).toEqual(allOf([]));
  });

  test("gives the messages in a filter of several kinds", async () => {
    const { relay, read } = world(options);
    const events = unsigned(30, (i) => ({ kind: [1, 4, 1059][i % 3], tags: [["p", alice.pubkey]] }));
    relay.add(...events);
    expect(got(await read({ authors, kinds: [1, 4, 1059] }, asAlice))).toEqual(allOf(events));
    const stranger = await read({ authors, kinds: [1, 4, 1059] });
    expect(stranger.events).toHaveLength(stranger.complete ? 30 : 10);
  });

  // nostream alone keeps deleted rows in the way, and gives 5,000 at most.
  test.each(options.profile === "nostream" ? [510, 5200] : [510])(
    "gives an old event that lies behind %i deleted ones",
    async (count) => {
      const { relay, read } = world(options);
      const events = unsigned(count + 2, (i) => ({ kind: 30078, tags: [["d", `${i}`], ["z", "map"]] })); // prettier-ignore
      relay.add(...events, ...deletionOf(events.slice(1, -1)));
      const result = await read({ authors, kinds: [30078], "#z": ["map"] }, asAlice);
      expect(got(result)).toEqual(allOf([events[0]!, events.at(-1)!]));
    },
  );

  test("carries subscriptions to many names, with what is stored and what comes", async () => {
    const { relay, pool, pass } = world(options);
    const [old, later] = values(names(2));
    const seen = { events: [] as NostrEvent[], caughtUp: 0 };
    relay.add(old!);
    const handlers = { event: (event) => seen.events.push(event), caughtUp: () => seen.caughtUp++ };
    pool.subscribe(URL, [byName(names(30))], handlers, asAlice);
    await pass(1000);
    relay.add(later!);
    await pass(0);
    expect(seen).toEqual({ events: [old, later], caughtUp: 1 });
  });

  test("answers more reads at once than it allows subscriptions", async () => {
    const limits = { ...options.limits, subscriptions: 3 };
    const { relay, pool, finish } = world({ ...options, limits, info: false, faults: { delayMs: 10 } });
    relay.add(...values(names(40)));
    let received = 0;
    const reads = names(40).map((name) =>
      pool.read(URL, byName([name]), (page) => void (received += page.length), asAlice),
    );
    expect([await finish(Promise.all(reads)), received]).toEqual([Array(40).fill({ complete: true }), 40]);
  });
});

test("a read is complete only with every match, whatever the program, the cap, and the deleted and hidden rows", async () => {
  const cases = fc.record({
    variant: fc.constantFrom(...VARIANTS.map(([, options]) => options)),
    cap: fc.constantFrom(20, 50, 100),
    spread: fc.constantFrom(4, 30, 300),
    filter: fc.constantFrom({ authors, kinds: [1, 7] }, { authors, kinds: [1, 4] }, { authors, kinds: [1], limit: 15 }),
    rows: fc.array(fc.tuple(fc.nat(299), fc.constantFrom(1, 1, 4, 7), fc.nat(2)), { maxLength: 200, size: "max" }),
  });
  let completeReads = 0;
  await fc.assert(
    fc.asyncProperty(cases, async ({ variant, cap, spread, filter, rows }) => {
      const { relay, read } = world({
        ...variant,
        limits: { results: variant.profile === "nostr-rs-relay" ? Infinity : cap },
      });
      const events = unsigned(rows.length, (i) => ({
        created_at: NOW - (rows[i]![0] % spread),
        kind: rows[i]![1],
        tags: [["p", alice.pubkey]],
      }));
      relay.add(...events, ...deletionOf(events.filter((_, i) => rows[i]![2] > 0)));
      const result = await read(filter, asAlice);
      const times = (list: NostrEvent[]) => list.map(({ created_at }) => created_at).sort((a, b) => a - b);
      if (!result.complete) return;
      completeReads++;
      expect(times(result.events)).toEqual(times(relay.events(filter)));
    }),
    { seed: 11, numRuns: 100 },
  );
  expect(completeReads).toBeGreaterThan(80);
});

test("an EOSE after a store's error is not an empty result", async () => {
  const { relay, read } = world({ profile: "khatru" });
  relay.faults.results = () => (relay.sendRaw(`["NOTICE","database is locked"]`), []);
  expect(await read(byName(["a"]))).toMatchObject({ complete: false, reason: expect.stringContaining("locked") });
});

test("a NOTICE that greets the connection costs an empty read one more request, and no failure", async () => {
  const { relay, read, sent } = world({ profile: "khatru" });
  relay.faults.results = () => (sent("REQ").length === 1 && relay.sendRaw(`["NOTICE","Welcome"]`), []);
  expect([await read(byName(["a"])), sent("REQ").length]).toEqual([{ complete: true, events: [] }, 2]);
});

test("a lower limit on tag values is learned once", async () => {
  const { relay, read, sent } = world({ profile: "khatru", limits: { tagValues: 10 } });
  await read(byName(names(90)));
  expect(sent("REQ")).toHaveLength(11);
  relay.frames.length = 0;
  await read(byName(names(90)));
  expect(sent("REQ")).toHaveLength(9);
});

test("a longer tag value that SQLite takes for a match is no fault, and hides nothing", async () => {
  const { relay, relays, read } = world({ profile: "khatru", settings: { store: "sqlite" } });
  await relays.dashboard.add(URL);
  const events = unsigned(151, (i) => ({ tags: [["t", i < 150 ? "cats" : "cat"]] }));
  relay.add(...events);
  expect(got(await read({ kinds: [1], "#t": ["cat"] }))).toEqual(allOf(events.slice(150)));
  expect(await relays.dashboard.list()).toMatchObject([{ error: null }]);
});

test("a relay with no NIP-11 document that limits scrapers still gives an account's events of any kind", async () => {
  const { relay, read } = world({ profile: "nostr-rs-relay", settings: { limitScrapers: true }, info: false });
  const events = unsigned(3, (i) => ({ kind: [1, 9999, 65_535][i] }));
  relay.add(...events);
  expect(got(await read({ authors }))).toEqual(allOf(events));
  expect(await read({ kinds: [1] })).toMatchObject({ complete: false, events: [] });
});

test.each(["khatru", "nostream"] as const)(
  "a read waits out %s's rate limit, or says that it met one",
  async (profile) => {
    const { relay, read } = world({ profile, settings: { rateLimits: { requests: 6 } } });
    relay.add(...values(["a"]));
    let result = await read(byName(["a"]), { rateLimitMs: 0 });
    for (let i = 0; result.complete && i < 10; i++) result = await read(byName(["a"]), { rateLimitMs: 0 });
    expect(result).toMatchObject({ complete: false, rateLimited: true });
    expect(await read(byName(["a"]), { rateLimitMs: 300_000 })).toMatchObject({
      complete: true,
      events: [{ kind: 30078 }],
    });
  },
);

test("subscriptions that nostream keeps because it dropped their CLOSE do not block later reads", async () => {
  const { relay, read } = world({ profile: "nostream", faults: { swallow: ([type]) => type === "CLOSE" } });
  await read(byName(["a"]));
  relay.sendRaw(`["NOTICE","rate limited"]`);
  for (let i = 0; i < 12; i++) expect((await read(byName(["a"]))).complete).toBe(true);
});

test("events that arrive between pages are not taken for a cap", async () => {
  const { relay, read } = world({ profile: "khatru", negentropy: false });
  const [first, late] = [unsigned(3, () => ({ created_at: NOW })), unsigned(1, () => ({ created_at: NOW - 5 }))];
  relay.add(...first);
  relay.faults.swallow = ([, , filter]: any) => (filter?.until === NOW - 1 && relay.add(...late), false);
  expect(got(await read({ authors, kinds: [1] }))).toEqual(allOf([...first, ...late]));
});

test.each([...PROFILES, undefined])(
  "a challenge that %s offers costs no call of a signer that prompts",
  async (profile) => {
    const { relay, read, pool, pass, clock } = world({ profile, settings: { challenge: true, greetingMs: 0 } });
    if (!profile) relay.faults.swallow = () => (relay.sendRaw(`["AUTH","challenge-0"]`), false);
    const identity = prompting();
    const began = clock.now();
    expect(await read(byName(["a"]), { identity })).toEqual({ complete: true, events: [] });
    expect(clock.now()).toBe(began);
    const caughtUp = vi.fn();
    pool.subscribe(URL, [byName(["a"])], { event() {}, caughtUp }, { identity });
    await pass(0);
    expect([caughtUp.mock.calls.length, identity.sign.mock.calls.length]).toEqual([1, 0]);
  },
);

test("a signer that prompts is called once when strfry demands a log-in", async () => {
  const { relay, read } = world({ profile: "strfry", settings: { restrictedKinds: [30078] } });
  const identity = prompting();
  relay.add(...values(["a"]));
  for (const _ of [1, 2]) expect((await read(byName(["a"]), { identity })).events).toHaveLength(1);
  expect(identity.sign).toHaveBeenCalledOnce();
});

test("a log-in that was only offered is waited for 3 s at most, and the answer is then not complete", async () => {
  const { read, clock } = world({ profile: "khatru", settings: { challenge: true } });
  const began = clock.now();
  const identity = { pubkey: alice.pubkey, sign: () => new Promise(() => {}) };
  expect((await read(byName(["a"]), { identity })).complete).toBe(false);
  expect(clock.now() - began).toBeLessThanOrEqual(3100);
});

test("a refused log-in at a relay that filters in silence gives no empty result, to a read or a subscription", async () => {
  const faults = { refuseAuth: "restricted: not you", results: () => [] };
  const { relay, read, pool, pass } = world({ profile: "khatru", settings: { challenge: true }, faults });
  relay.add(...values(["a"]));
  expect(await read(byName(["a"]), asAlice)).toMatchObject({
    complete: false,
    barred: true,
    reason: "restricted: not you",
  });
  const handlers = { event() {}, caughtUp: vi.fn(), lost: vi.fn() };
  pool.subscribe(URL, [{ ...byName(["a"]), limit: 0 }], handlers, asAlice);
  await pass(0);
  expect([handlers.caughtUp.mock.calls, handlers.lost.mock.calls]).toEqual([
    [],
    [["restricted: not you", { needsLogin: false, silent: false }]],
  ]);
});

test.each([
  ["swallows the request", { swallow: true }, true],
  ["stops in the middle", { withhold: ([type]) => type === "EOSE" }, undefined],
])("a read says whether a relay that %s was silent", async (_, faults, silent) => {
  const { relay, read } = world({ faults });
  relay.add(...values(["a"]));
  expect(((await read(byName(["a"]))) as any).silent).toBe(silent);
});

test.each([
  ["strfry", "replaced", "too-far-ahead"],
  ["khatru", "ok", "ok"],
  ["nostream", "duplicate", "too-far-ahead"],
  ["nostr-rs-relay", "duplicate", "too-far-ahead"],
] as const)("%s's OK is %s for an outranked version, and %s for one of tomorrow", async (profile, older, ahead) => {
  const { pool, finish } = world({ profile });
  const codes = [];
  for (const created_at of [NOW, NOW - 1, NOW + 86_400]) {
    codes.push((await finish(pool.publish(URL, alice.sign({ kind: 0, created_at })))).code);
  }
  expect(codes).toEqual(["ok", older, ahead]);
});

test("nostream's `duplicate:` for an event that its database failed to store is no acceptance", async () => {
  const { relay, pool, finish, read } = world({ profile: "nostream" });
  const [held, lost] = [alice.sign({ content: "held" }), alice.sign({ content: "lost" })];
  relay.add(held);
  await read({ authors });
  relay.faults.refuse = "duplicate:";
  expect(await finish(pool.publish(URL, held))).toMatchObject({ outcome: "accepted" });
  expect(await finish(pool.publish(URL, lost))).toMatchObject({ outcome: "refused" });
});

test("an event that draws only a NOTICE twice is refused, and one that drew another's NOTICE is not", async () => {
  const { relay, pool, finish } = world({ profile: "nostr-rs-relay" });
  const large = alice.sign({ content: "x".repeat(300_000) });
  expect(await finish(pool.publish(URL, large))).toMatchObject({ outcome: "refused", code: "too-large" });

  let frames = 0;
  relay.faults.swallow = () => ++frames === 1 && (relay.sendRaw('["NOTICE","invalid: something else"]'), true);
  expect(await finish(pool.publish(URL, alice.sign({})))).toMatchObject({ outcome: "accepted" });
});
