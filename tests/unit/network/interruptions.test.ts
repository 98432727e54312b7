/** What a `listen` or a `broadcast` does when something happens in the middle of its work. */
import { expect, test, vi } from "vitest";
import { parseFilter } from "../../../src/engine/protocol/filter.ts";
import { alice, asked, bob, HOME, OUTBOX, relayList, startWorld, subscriptionsAt, urlOf } from "./world.ts";

const NOTES = { kinds: [1] };
const notes = (count: number, newest: number) =>
  Array.from({ length: count }, (_, i) => alice.sign({ created_at: newest - i, content: `note ${i}` }));

test("a connection that breaks between two pages of the first read leaves no gap", async () => {
  const { db, home, follow, until, setOnline, pass, now } = await startWorld();
  const old = notes(6, now() - 5000);
  home.add(...old);
  // The store leaves this note out, so the window needs a second page.
  await db.add(alice.sign({ kind: 5, created_at: now(), tags: [["e", old[0]!.id]] }));
  home.faults.swallow = ([type, , filter]) => type === "REQ" && "until" in (filter as object);
  const listen = follow(db.listen({ ...NOTES, limit: 3 }));
  await until(() => asked(home).some((filter) => filter.until));
  setOnline(false);
  await pass(5000);
  const missed = bob.sign({ created_at: now() });
  home.add(missed, bob.sign({ created_at: now() + 1 }));
  home.faults.swallow = false;
  setOnline(true);
  await listen.complete();
  expect(await db.count({ ids: [missed.id] })).toBe(1);
});

test("a tab that comes back to a new engine has its gap filled, although another tab was first", async () => {
  const { db, home, follow, until, engine, now } = await startWorld();
  home.add(...notes(12, now() - 3000));
  const feed = { ...NOTES, limit: 3 };
  await follow(db.listen(feed)).complete();
  const viewer = { site: "https://app.example", seesPersonal: false };
  let isComplete = false;
  await engine().services.replication.listen([parseFilter(feed)], viewer, { since: now() - 3600 }, ({ complete }) => {
    isComplete = complete;
  });
  await until(() => isComplete);
  expect([await db.count(NOTES), subscriptionsAt(home)]).toEqual([12, 1]);
});

test("a write that fails after the listen has ended starts no further read", async () => {
  const { db, home, follow, until, pass, engine, now } = await startWorld();
  const listen = follow(db.listen(NOTES));
  await listen.complete();
  let fail: ((error: Error) => void) | undefined;
  vi.spyOn(engine().store, "add").mockImplementation(() => new Promise((_, reject) => (fail = reject)));
  home.add(alice.sign({ created_at: now() }));
  await until(() => fail);
  await listen.end();
  await pass(1200);
  home.frames.length = 0;
  fail!(new Error("The disk is full."));
  await pass(5000);
  expect(asked(home)).toEqual([]);
});

test("a limit that is raised while a failed read is being repeated is filled too", async () => {
  const { db, home, follow, until, now } = await startWorld();
  home.add(...notes(12, now() - 5000));
  home.faults.results = (found, { limit }) => (limit! > 1 ? [{ ...found[0], content: "forged" }] : found);
  const listen = follow(db.listen({ ...NOTES, limit: 3 }));
  await until(() => listen.stateOf("home")?.state === "failed");
  let wider: ReturnType<typeof follow> | undefined;
  home.faults.delayMs = 200;
  home.faults.results = (found, { since }) => {
    if (since === undefined) wider ??= follow(db.listen({ ...NOTES, limit: 10 }));
    return found;
  };
  await until(() => wider?.seen.at(-1)?.complete);
  expect(await db.count(NOTES)).toBeGreaterThanOrEqual(10);
});

test("events that come faster than the store takes them are read again, also those that come during that read", async () => {
  const { db, home, follow, until, engine, now } = await startWorld({ verify: false });
  const listen = follow(db.listen(NOTES));
  await listen.complete();
  const stored = new Set<string>();
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  vi.spyOn(engine().store, "add").mockImplementation(async (events) => {
    await released;
    return events.map((event) => (stored.add((event as { id: string }).id), { ok: true }));
  });
  const flood = notes(6600, now() + 6600).reverse();
  for (let i = 0; i < 6000; i += 500) await until(() => (home.add(...flood.slice(i, i + 500)), true));
  await until(() => listen.stateOf("home")?.state === "failed");
  await until(() => asked(home).some(({ since }) => since));
  await until(() => true);
  home.add(...flood.slice(6000));
  await until(() => true);
  release();
  await listen.complete();
  expect(stored.size).toBe(6600);
});

test("relay lists that could not be fetched are asked for again, although no connection was lost", async () => {
  const { db, home, relay, follow, until, pass } = await startWorld();
  home.add(relayList(alice, ["a"]));
  relay("a").add(alice.sign());
  home.faults.results = (found) => found.map((event) => ({ ...event, content: "damaged" }));
  const listen = follow(db.listen({ ...NOTES, authors: [alice.pubkey] }, OUTBOX));
  await until(() => listen.stateOf("home")?.state === "live");
  await pass(1000);
  home.faults.results = undefined;
  await pass(10_000);
  expect([listen.seen.at(-1)!.complete, await db.count(NOTES)]).toEqual([true, 1]);
});

test("of two quick changes of the user's relays, a listen follows the later", async () => {
  const { db, relay, engine, follow, pass } = await startWorld({ accounts: async () => [bob.pubkey] });
  const { dashboard } = engine().services.relays;
  const silent = relay("silent", { faults: { swallow: true } });
  const listen = follow(db.listen(NOTES, OUTBOX));
  await listen.complete();
  // The first change waits for this relay's answer about blocked relays, and the second does not.
  await dashboard.add(urlOf("silent"));
  await pass(100);
  await dashboard.remove(urlOf("silent"));
  await pass(3000);
  expect(listen.seen.at(-1)).toEqual({ complete: true, relays: [{ url: HOME, state: "live" }] });
  expect(subscriptionsAt(silent)).toBe(0);
});

test("a broadcast that is still waiting for relay lists when the engine stops is sent by the next one", async () => {
  const { db, home, relay, until, restart, now } = await startWorld();
  home.add(relayList(alice, ["a"]));
  const [a, named] = [relay("a"), relay("named")];
  home.faults.swallow = true;
  const note = alice.sign({ created_at: now() });
  void db.broadcast(note, { ...OUTBOX, relays: [urlOf("named")] });
  await until(() => asked(home).length > 0);
  expect(await db.query(NOTES)).toEqual([note]);
  db.unload();
  restart(() => (home.faults.swallow = false));
  await until(() => a.events().length + named.events().length === 2, 500);
});

test("a broadcast that is discarded while it waits for relay lists is not sent", async () => {
  const { db, home, relay, until, finish, pass, now } = await startWorld();
  home.add(relayList(alice, ["a"]));
  const a = relay("a");
  home.faults.delayMs = 1000;
  const note = alice.sign({ created_at: now() });
  const result = db.broadcast(note, OUTBOX);
  await until(async () => (await db.count(NOTES)) === 1);
  await db.discardUnpublished([note.id]);
  expect(await finish(result)).toEqual({ status: "pending", relays: [] });
  await pass(20_000);
  expect([a.events(), await db.query(NOTES)]).toEqual([[], []]);
});
