/** What a site can learn and do, from its provider down to the store and a relay. */
import { expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { EVENTS, outcomeOf, settle, startHost } from "./host.ts";

const [CHAT, SPY, RELAY] = ["https://chat.example", "https://spy.example", "wss://relay.example"];
const { sign, pubkey } = author("a");
const now = Math.floor(Date.now() / 1000);
const note = sign({ created_at: now - 9, content: "lunch in public" });
const post = sign({ created_at: now - 3, kind: 9, content: "lunch in secret", tags: [["h", "club"]] });
const wallet = sign({ created_at: now - 2, kind: 17375 });
const UNSEEN = { relays: [], seenAt: null };

/** Awaits something that needs the engine's timers. */
async function ticking<T>(host, work: Promise<T>): Promise<T> {
  for (const done = work.then(() => "done"); (await outcomeOf(done)) === "waiting";) host.clock.advance(20);
  return work;
}

test("another site's personal events are hidden on every path, and use up no limit", async () => {
  const host = await startHost();
  await host.worker.sites.configure({ openStore: true });
  const [chat, { db }] = [await host.allowed(CHAT), host.openPage({ origin: SPY })];
  const live = db.subscribe({});
  await db.count({});
  await chat.db.addMany([post, wallet], { relay: RELAY });
  await chat.db.add(note);
  expect((await live.next()).value).toEqual(note);
  expect((await db.changes({}).next()).value!.added).toEqual([note]);
  expect([
    await db.query({ limit: 1 }),
    await db.query({ search: "lunch" }),
    await db.load({}),
    await db.count({}),
  ]).toEqual([[note], [note], [note], 1]);
  expect([await db.event(post.id), await db.replaceable(17375, pubkey), await db.sources([post.id])]).toEqual([
    undefined,
    undefined,
    [UNSEEN],
  ]);
  expect([await db.query({ seenOn: [RELAY] }), await db.remove({ authors: [pubkey] })]).toEqual([[], 1]);
  expect(await chat.db.query({})).toEqual([wallet, post]);
  // Having the event is what it takes to see it.
  expect([await db.addMany([post]), await db.query({})]).toEqual([[{ ok: true }], [post]]);
});

test("open streams follow the box, both ways", async () => {
  const host = await startHost();
  const [chat, { db }] = [await host.allowed(CHAT), await host.allowed(SPY)];
  await chat.db.addMany([note, post]);
  const [changes, events] = [db.changes({}), db.subscribe({})];
  const next = async () => [(await changes.next()).value, (await events.next()).value];
  expect(await next()).toEqual([{ added: [note], removed: [] }, note]);

  await host.worker.sites.set({ origin: SPY }, EVENTS, "allowed", true);
  expect(await next()).toEqual([{ added: [post], removed: [] }, post]);
  await chat.db.add(wallet);
  expect(await next()).toEqual([{ added: [wallet], removed: [] }, wallet]);

  await host.worker.sites.set({ origin: SPY }, EVENTS, "allowed", false);
  expect((await changes.next()).value).toEqual({ added: [], removed: [post.id, wallet.id] });
  const later = sign({ content: "later" });
  await chat.db.addMany([sign({ kind: 4 }), later]);
  expect(await next()).toEqual([{ added: [later], removed: [] }, later]);
});

test("adds of one tick keep each its own relay, which is never contacted", async () => {
  const host = await startHost();
  const { db, wire } = await host.allowed(CHAT);
  await Promise.all([
    db.add(note, { relay: "wss://user:pw@one.example/?token=1" }),
    db.add(wallet),
    db.add(post, { relay: RELAY }),
  ]);
  expect(wire.sent).toHaveLength(1);
  await db.add(note, { relay: `${RELAY}/` });
  const sources = await db.sources([post.id, "no id", note.id.toUpperCase(), wallet.id]);
  expect(sources.map(({ relays }) => relays.toSorted())).toEqual([[RELAY], [], ["wss://one.example", RELAY], []]);
  expect(Math.abs(sources[0]!.seenAt! - now)).toBeLessThanOrEqual(3700);
  expect(await db.query({ seenOn: ["wss://one.example/"] })).toEqual([note]);

  // With no relay of the user's, nothing that a site does leaves the device.
  const services = await host.worker.services();
  await services.keyring.dashboard.create({});
  await host.worker.sites.set({ origin: CHAT }, { type: "namespace", name: "chat.example" }, "allowed");
  services.resume();
  await ticking(
    host,
    Promise.allSettled([db.load({ seenOn: [RELAY] }), db.load({}), db.broadcast(note), db.publish("a", 1)]),
  );
  host.clock.advance(3_600_000);
  await settle();
  expect(host.contacted).toEqual([]);
});

test("an unpublished event is its site's own until it is confirmed or discarded", async () => {
  const host = await startHost();
  const [{ db }, other] = [await host.allowed(CHAT), await host.allowed(SPY, true)];
  const [follows, refused] = [1, 2].map((created_at) => sign({ kind: 3, created_at }));
  await Promise.all([db.add(follows!), db.addMany([refused!, note], { unpublished: true, relays: [RELAY] })]);
  expect(await db.unpublished()).toMatchObject([note, refused].map((event) => ({ event, relays: [RELAY] })));
  expect([await db.replaceable(3, pubkey), await other.db.query({}), await other.db.unpublished()]).toEqual([
    refused,
    [follows],
    [],
  ]);
  await db.add(note, { relay: RELAY });
  expect([
    await other.db.discardUnpublished([refused!.id]),
    await db.discardUnpublished([refused!.id, note.id]),
  ]).toEqual([0, 1]);
  expect([await db.query({}), await other.db.query({})]).toEqual(Array(2).fill([note, follows]));
});

test("the store's grant gives nothing of sync, and its calls never log in", async () => {
  const host = await startHost();
  const { keyring, relays } = await host.worker.services();
  await keyring.dashboard.create({});
  await relays.dashboard.add(RELAY);
  await host.worker.sites.set({ origin: CHAT }, { type: "namespace", name: "chat.example" }, "allowed");
  expect(await ticking(host, host.openPage({ origin: CHAT }).db.publish("settings", 1))).toMatchObject({
    status: "synced",
  });
  host.relay.add(post);

  const { db } = await host.allowed(SPY, true);
  expect(await ticking(host, db.load({ kinds: [9, 30078] }))).toEqual([post]);
  expect(await db.query({ kinds: [30078] })).toEqual([]);
  await host.worker.sites.set({ origin: SPY }, { type: "namespace", name: "chat.example" }, "blocked");
  expect(await outcomeOf(db.namespace("chat.example").fetch("settings"))).toBe("PermissionDenied");

  const signer = vi.spyOn(keyring, "signer");
  host.relay.faults.auth = "all";
  expect(await ticking(host, db.load({ kinds: [1059] }))).toEqual([]);
  expect(await ticking(host, db.broadcast(note))).toMatchObject({ status: "pending" });
  expect(signer).not.toHaveBeenCalled();
});

test("a page in a private window reads nothing, is never asked about and leaves nothing", async () => {
  const host = await startHost();
  await host.worker.sites.configure({ openStore: true });
  await host.worker.engine.store.add([note]);
  const { db } = host.openPage(undefined);
  expect([await db.query({}), await db.add(post), await db.requestAccess(), await outcomeOf(db.getPubkey())]).toEqual([
    [],
    false,
    "blocked",
    "PermissionDenied",
  ]);
  expect([
    host.windows.size,
    await host.worker.sites.list(),
    await host.worker.engine.store.dashboard.count([{}]),
  ]).toEqual([0, [], 1]);
});
