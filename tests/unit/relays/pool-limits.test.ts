/** Cancellation, the bound on connections, and keeping one caller's trouble away from the others. */
import { expect, test, vi } from "vitest";
import { alice, asAlice, unsigned, URL, world } from "./world.ts";

const handlers = () => ({ event: vi.fn(), caughtUp: vi.fn(), lost: vi.fn() });

test("a subscription that the relay refuses is lost alone", async () => {
  const { relay, pool, pass } = world({ profile: "strfry" });
  const [before, refused, after] = [handlers(), handlers(), handlers()];
  pool.subscribe(URL, [{ kinds: [1], limit: 0 }], before);
  await pass(0);
  pool.subscribe(URL, [{ kinds: [1], search: "strfry has no search", limit: 0 }], refused);
  pool.subscribe(URL, [{ kinds: [7], limit: 0 }], after);
  await pass(5000);
  relay.add(...unsigned(2, (i) => ({ kind: [1, 7][i] })));
  await pass(0);
  for (const { event, caughtUp, lost } of [before, after])
    expect([event, caughtUp, lost].map(({ mock }) => mock.calls.length)).toEqual([1, 1, 0]);
  expect(refused.lost).toHaveBeenCalledWith(expect.stringContaining("search"), { needsLogin: false, silent: false });
});

test("a relay that demands a log-in is reported as such, to a read and to a subscription", async () => {
  const { pool, pass, read } = world({ profile: "strfry" });
  expect(await read({ kinds: [4] })).toMatchObject({
    complete: false,
    needsLogin: true,
    reason: expect.stringMatching(/^auth-required/),
  });
  const { lost, event } = handlers();
  pool.subscribe(URL, [{ kinds: [4] }], { lost, event });
  await pass(0);
  expect(lost).toHaveBeenCalledWith(expect.stringMatching(/^auth-required/), { needsLogin: true, silent: false });
});

test("a subscription that is lost with its connection says that the relay is silent", async () => {
  const { relay, pool, pass } = world();
  const { lost, event } = handlers();
  pool.subscribe(URL, [{ kinds: [1] }], { lost, event });
  await pass(0);
  relay.drop();
  await pass(0);
  expect(lost).toHaveBeenCalledWith("The relay closed the connection.", { needsLogin: false, silent: true });
});

test("cancelled reads end at once though most are queued, and the socket then closes without a failure", async () => {
  const { relay, pool, pass } = world({ faults: { swallow: true }, limits: { subscriptions: 2 } });
  const request = new AbortController();
  const reads = Array.from({ length: 9 }, (_, kind) =>
    pool.read(URL, { kinds: [kind + 100] }, () => {}, { signal: request.signal }),
  );
  const stop = pool.subscribe(URL, [{ kinds: [1] }], handlers());
  await pass(0);
  request.abort();
  stop();
  pool.disconnect(URL);
  expect((await Promise.all(reads)).map(({ complete }) => complete)).not.toContain(true);
  await pass(0);
  expect([relay.connections.map(({ open }) => open), await pool.reachability(URL)]).toEqual([[false], "sound"]);
});

test("connections for content are bounded, idle ones make room, and sync is never kept waiting", async () => {
  const { relay, reachable, pool, pass, read } = world();
  const urls = Array.from({ length: 100 }, (_, i) => `wss://relay${i}.example`);
  for (const url of urls) reachable.set(url, relay);
  const caughtUp = vi.fn();
  const stops = urls.map((url) => pool.subscribe(url, [{ kinds: [1], limit: 0 }], { event() {}, caughtUp }));
  const open = () => relay.connections.filter((connection) => connection.open).length;
  await pass(0);
  expect([open(), caughtUp.mock.calls.length]).toEqual([80, 80]);
  for (const stop of stops.slice(0, 20)) stop();
  await pass(0);
  expect([open(), caughtUp.mock.calls.length]).toEqual([80, 100]);
  expect((await read({ kinds: [1] }, asAlice)).complete).toBe(true);
});

test("a site that claims the user's key does not get the connection that the key logged in on", async () => {
  const { relay, read } = world({ faults: { auth: "reads" } });
  relay.add(alice.sign());
  expect((await read({ kinds: [1] }, asAlice)).events).toHaveLength(1);
  const identity = { pubkey: alice.pubkey, scope: "site", sign: () => Promise.reject(new Error("No key.")) };
  expect(await read({ kinds: [1] }, { identity })).toMatchObject({ complete: false, events: [] });
});

test.each([
  [{}, true],
  [{ swallow: true }, false],
])("a relay with the faults %j counts as answering only once it has answered a request", async (faults, answers) => {
  const { relays, pass, finish } = world({ faults });
  await relays.dashboard.add(URL);
  await pass(0);
  expect(await relays.dashboard.list()).toMatchObject([{ connected: true, answers: null }]);
  expect(await finish(relays.dashboard.check(URL))).toBe(answers);
  expect(await relays.dashboard.list()).toMatchObject([{ answers }]);
});
