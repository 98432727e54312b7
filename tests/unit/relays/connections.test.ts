import { expect, test } from "vitest";
import { signatures } from "../../support/platform.ts";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { alice, asAlice, idsOf, NOW, unsigned, URL, world } from "./world.ts";

const note = alice.sign({ content: "hello" });

function listener() {
  const log = { events: [] as NostrEvent[], caughtUp: 0, lost: 0 };
  const handlers = { event: (event) => log.events.push(event), caughtUp: () => log.caughtUp++, lost: () => log.lost++ };
  return { log, handlers };
}

test("nothing touches the network until a relay is added, and each spelling names the same one", async () => {
  const { relays, network, pass } = world();
  const changes: unknown[] = [];
  relays.onChange((change) => changes.push(change));
  expect(await relays.dashboard.list()).toEqual([]);
  expect(network.contacted).toEqual([]);
  for (const typed of ["relay.example", " https://Relay.Example/ ", "WSS://RELAY.EXAMPLE:443"]) {
    expect(await relays.dashboard.add(typed)).toBe(URL);
  }
  await expect(relays.dashboard.add("not a relay")).rejects.toMatchObject({ name: "InvalidRelay" });
  await pass(0);
  expect(await relays.dashboard.list()).toMatchObject([{ url: URL, connected: true, error: null }]);
  await relays.dashboard.remove("relay.example/");
  expect(changes).toEqual([
    { added: [URL], removed: [] },
    { added: [], removed: [URL] },
  ]);
});

test.each([
  [{}, "accepted", "ok", ""],
  [{ refuse: "blocked: members only" }, "refused", "other", "blocked: members only"],
  [{ refuse: "rate-limited: slow down" }, "failed", "rate-limited", "rate-limited: slow down"],
  [{ swallow: true }, "failed", "unanswered", "in time"],
  [{ dropOn: () => true }, "failed", "unanswered", "closed"],
  [{ auth: "writes", refuseAuth: "restricted: not you" }, "refused", "auth", "restricted: not you"],
])("a write to a relay with the faults %j is %s", async (faults, outcome, code, words) => {
  const { pool, finish } = world({ faults });
  const reason = expect.stringContaining(words);
  expect(await finish(pool.publish(URL, note, asAlice))).toEqual({ outcome, code, reason });
});

test("writes that need AUTH share one, and a stranger's request never travels on that connection", async () => {
  const { pool, relay, finish, sent } = world({ faults: { auth: "writes" } });
  const notes = ["a", "b", "c"].map((content) => alice.sign({ content }));
  const results = await finish(Promise.all(notes.map((event) => pool.publish(URL, event, asAlice))));
  expect(results.map(({ outcome }) => outcome)).toEqual(["accepted", "accepted", "accepted"]);
  expect((await finish(pool.publish(URL, note))).outcome).toBe("refused");
  expect([sent("AUTH").length, relay.connections.map(({ pubkeys }) => pubkeys)]).toEqual([1, [[alice.pubkey], []]]);
});

test("a write whose AUTH could not be signed goes through once the signer works", async () => {
  const { pool, finish } = world({ faults: { auth: "all" } });
  const locked = { identity: { pubkey: alice.pubkey, sign: () => Promise.reject(new Error("Locked.")) } };
  expect(await finish(pool.publish(URL, note, locked))).toEqual({
    outcome: "failed",
    code: "not-stored",
    reason: "Locked.",
  });
  expect((await finish(pool.publish(URL, note, asAlice))).outcome).toBe("accepted");
});

test("an event over the relay's declared size is refused without breaking the connection", async () => {
  const { pool, relay, finish } = world();
  expect((await finish(pool.publish(URL, alice.sign({ content: "x".repeat(200_000) })))).outcome).toBe("refused");
  expect(relay.connections[0]).toMatchObject({ open: true, frames: [] });
});

test("a socket closes when nothing needs it, and not while a subscription does", async () => {
  const { pool, relay, pass } = world();
  const stop = pool.subscribe(URL, [{ kinds: [1] }], listener().handlers);
  await pass(120_000);
  expect(relay.connections.map(({ open }) => open)).toEqual([true]);
  stop();
  await pass(21_000);
  expect(relay.connections.map(({ open }) => open)).toEqual([false]);
});

test("a backdated event that reached the relay during an outage arrives after reconnecting", async () => {
  const { pool, relay, reachable, pass } = world({ limits: { results: 30 } });
  const { log, handlers } = listener();
  relay.add(...unsigned(50));
  pool.subscribe(URL, [{ kinds: [1] }], handlers);
  await pass(0);
  expect([log.events.length, log.caughtUp]).toEqual([50, 1]);
  reachable.clear();
  relay.drop();
  const [backdated] = unsigned(1, () => ({ created_at: NOW - 9999 }));
  relay.add(backdated!);
  await pass(5000);
  expect(log.lost).toBeGreaterThan(0);
  reachable.set(URL, relay);
  await pass(10_000);
  expect(log.caughtUp).toBe(2);
  expect(log.events).toContainEqual(backdated);
});

test("a socket that has silently died is noticed and replaced", async () => {
  const { pool, relay, reachable, pass } = world();
  const { log, handlers } = listener();
  pool.subscribe(URL, [{ kinds: [1] }], handlers);
  await pass(0);
  reachable.clear();
  relay.add(note);
  await pass(80_000);
  reachable.set(URL, relay);
  await pass(31_000);
  expect(log.events).toEqual([note]);
});

test.each([20, 3])("hundreds of subscriptions each get their own events from a relay that allows %i", async (most) => {
  const { pool, relay, pass, read } = world({ limits: { subscriptions: most }, faults: { auth: "reads" } });
  const events = unsigned(400, (i) => ({
    kind: 30000 + (i % 30),
    pubkey: i.toString(16).padStart(64, "0"),
    tags: [["d", `name${i}`]],
  }));
  const logs = [];
  for (const [i, { kind, pubkey }] of events.entries()) {
    const { log, handlers } = listener();
    pool.subscribe(URL, [{ kinds: [kind], authors: [pubkey], "#d": [`name${i}`] }], handlers, asAlice);
    logs.push(log);
    if (i % 50 === 0) await pass(0);
  }
  await pass(0);
  relay.add(...events);
  await pass(0);
  expect(logs).toEqual(events.map((event) => ({ events: [event], caughtUp: 1, lost: 0 })));
  expect(idsOf((await read({}, asAlice)).events)).toEqual(idsOf(events));
});

test("a subscription that the relay closes is opened again", async () => {
  const { pool, relay, pass } = world();
  const { log, handlers } = listener();
  pool.subscribe(URL, [{ kinds: [1] }], handlers);
  await pass(0);
  const { subscriptions } = relay.connections[0]!;
  for (const id of subscriptions.keys()) relay.sendRaw(JSON.stringify(["CLOSED", id, "error: shutting down"]));
  subscriptions.clear();
  await pass(1000);
  relay.add(note);
  await pass(0);
  expect(log).toEqual({ events: [note], caughtUp: 2, lost: 1 });
});

test("a failure is remembered across a restart, and the recovery is announced", async () => {
  const { relays, platform, reachable, relay, pass, finish } = world();
  reachable.clear();
  await relays.dashboard.add(URL);
  await pass(0);
  const next = createRelays({ platform, signatures });
  expect(await next.relays.dashboard.list()).toMatchObject([{ lastSeenAt: null, error: { kind: "unreachable" } }]);
  const recovered: string[] = [];
  next.pool.onRecovered((url) => recovered.push(url));
  reachable.set(URL, relay);
  await finish(next.pool.publish(URL, note));
  expect(recovered).toEqual([URL]);
  expect(await next.relays.dashboard.list()).toMatchObject([{ lastSeenAt: NOW * 1000, error: null }]);
});

test("notices and malformed frames are shown, and a flood closes the connection", async () => {
  const { relays, relay, pass } = world();
  await relays.dashboard.add(URL);
  await pass(0);
  for (const text of ["{", "null", "[]", '["EVENT"]', '["NOTICE","be nice"]']) relay.sendRaw(text);
  await pass(0);
  expect(await relays.dashboard.list()).toMatchObject([
    { connected: true, notice: "be nice", error: { kind: "misbehaving" } },
  ]);
  for (let i = 0; i < 11_000; i++) relay.sendRaw('["EOSE","nobody"]');
  await pass(0);
  expect(await relays.dashboard.list()).toMatchObject([
    { connected: false, error: { detail: expect.stringContaining("flood") } },
  ]);
});
