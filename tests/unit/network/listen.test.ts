import { expect, test, vi } from "vitest";
import { alice, asked, bob, HOME, idsOf, OUTBOX, relayList, startWorld, subscriptionsAt, urlOf } from "./world.ts";

const NOTES = { kinds: [1] };
const byAlice = { kinds: [1], authors: [alice.pubkey] };
const notes = (count: number, newest: number, step = 1, by = alice) =>
  Array.from({ length: count }, (_, i) => by.sign({ created_at: newest - i * step, content: `note ${i}` }));

test("it reports each state, stores old and new events, and ends with its page", async () => {
  const { db, home, follow, until, pass, counts } = await startWorld();
  home.add(alice.sign());
  const listen = follow(db.listen(NOTES));
  await listen.complete();
  expect(listen.seen).toEqual(
    ["connecting", "loading", "live"].map((state) => ({ complete: state === "live", relays: [{ url: HOME, state }] })),
  );
  expect(await db.query(NOTES)).toEqual([alice.sign()]);
  home.add(bob.sign());
  await until(async () => (await db.count(NOTES)) === 2);
  expect(counts.awake).toBe(1);

  db.unload();
  await pass(1200);
  expect([subscriptionsAt(home), counts.awake]).toEqual([0, 0]);
  await pass(21_000);
  expect(home.connections.filter(({ open }) => open)).toEqual([]);
});

test("equal requests of two tabs share a subscription until the last one ends", async () => {
  const { db, openPage, home, follow, pass } = await startWorld();
  const controller = new AbortController();
  const first = follow(db.listen({ kinds: [1, 6], limit: 5 }, { signal: controller.signal }));
  await first.complete();
  const requests = asked(home).length;
  const second = follow(openPage().listen({ limit: 5, kinds: [6, 1] }));
  await second.complete();
  expect(asked(home)).toHaveLength(requests);
  controller.abort();
  await pass(1200);
  expect(subscriptionsAt(home)).toBe(1);
  await second.end();
  await pass(1200);
  expect(subscriptionsAt(home)).toBe(0);
});

test.each(["connection", "engine"])("after losing its %s it fills the gap, past its limit", async (lost) => {
  const { db, home, follow, until, setOnline, restart, pass, now } = await startWorld();
  const listen = follow(db.listen({ ...NOTES, limit: 3 }));
  await listen.complete();
  const missed = notes(12, now() + 20);
  if (lost === "engine") restart(() => home.add(...missed));
  else {
    setOnline(false);
    await until(() => listen.stateOf("home")?.state === "failed");
    expect(listen.seen.at(-1)).toMatchObject({ complete: false, relays: [{ unreachable: true }] });
    home.add(...missed);
    await pass(60_000);
    setOnline(true);
  }
  await until(async () => (await db.count(NOTES)) === 12, 500);
  await listen.complete();
});

test("a relay that demands a log-in is failed with that reason, and a silent one is failed too", async () => {
  const { db, relay, follow, until } = await startWorld();
  relay("private", { faults: { auth: "reads" } });
  relay("silent", { faults: { swallow: true } });
  const listen = follow(db.listen(NOTES, { relays: [HOME, urlOf("private"), urlOf("silent")] }));
  await until(() => listen.stateOf("silent")?.state === "failed", 500);
  expect(listen.seen.at(-1)).toEqual({
    complete: false,
    relays: [
      { url: HOME, state: "live" },
      { url: urlOf("private"), state: "failed", reason: expect.stringMatching(/^auth-required/) },
      { url: urlOf("silent"), state: "failed", reason: "The relay did not answer in time.", unreachable: true },
    ],
  });
});

test("it follows an author to a new relay, and checks once a signature that several relays send", async () => {
  const { db, home, relay, follow, until, checked, now } = await startWorld();
  const [a, b, c] = [relay("a"), relay("b"), relay("c")];
  const [old, live, moved] = notes(3, now());
  home.add(relayList(alice, ["a", "b"]));
  for (const one of [a, b]) one.add(old!);
  const listen = follow(db.listen(byAlice, OUTBOX));
  await listen.complete();
  expect(listen.seen.every(({ relays }) => relays.length > 0)).toBe(true);
  for (const one of [a, b]) one.add(live!);
  c.add(old!, moved!);
  await db.add(relayList(alice, ["c"], now()));
  await until(async () => (await db.count(byAlice)) === 3);
  expect(checked.filter((id) => idsOf([old!, live!, moved!]).includes(id))).toHaveLength(3);
});

test("a relay that dies is replaced, and the user's relays take over when none is left", async () => {
  const { db, home, relay, reachable, network, follow, until, now } = await startWorld();
  home.add(relayList(alice, ["a"]));
  relay("a");
  const listen = follow(db.listen(byAlice, OUTBOX));
  await listen.complete();
  reachable.delete(urlOf("a"));
  network.cut(urlOf("a"));
  home.add(alice.sign({ created_at: now() }));
  await until(() => listen.stateOf("home")?.state === "live");
  expect([await db.count(byAlice), listen.stateOf("a")?.state, listen.seen.at(-1)!.complete]).toEqual([
    1,
    "failed",
    false,
  ]);
  relay("a");
  await listen.complete();
});

test("one that starts offline finds the relay lists and the relays once the network is back", async () => {
  const { db, home, relay, follow, until, setOnline, pass } = await startWorld();
  home.add(relayList(alice, ["a"]));
  relay("a").add(alice.sign());
  setOnline(false);
  const listen = follow(db.listen(byAlice, OUTBOX));
  await until(() => listen.stateOf("home")?.state === "failed");
  await pass(400);
  setOnline(true);
  await listen.complete();
  expect(await db.query(byAlice)).toEqual([alice.sign()]);
});

test("when the store cannot give the relay lists, it asks the user's relays and soon looks again", async () => {
  const { db, home, relay, engine, follow, until, clock } = await startWorld();
  vi.spyOn(console, "error").mockImplementation(() => {});
  home.add(relayList(alice, ["a"]));
  relay("a").add(alice.sign());
  vi.spyOn(engine().store, "query").mockRejectedValueOnce(new Error("The disk has failed."));
  const deadline = clock.now() + 10_000;
  const listen = follow(db.listen(byAlice, OUTBOX));
  await until(() => listen.seen.at(-1)?.complete || clock.now() > deadline, 250);
  expect(listen.seen).toContainEqual({ complete: false, relays: [{ url: HOME, state: "live" }] });
  expect(await db.query(byAlice)).toEqual([alice.sign()]);
});

test("a listener that joins gets a status, although a relay's events were stored only after it had failed", async () => {
  const { db, home, relay, network, engine, follow, until, pass, now } = await startWorld();
  home.add(relayList(alice, ["a"]));
  const a = relay("a");
  a.add(...notes(10, now()));
  await follow(db.listen({ ...byAlice, limit: 3 }, OUTBOX)).complete();
  const { store } = engine();
  const { add } = store;
  let resume: (() => void) | undefined;
  vi.spyOn(store, "add").mockImplementationOnce(async (...args) => {
    await new Promise<void>((done) => (resume = done));
    return add(...args);
  });
  const wider = { ...byAlice, limit: 6 };
  const first = follow(db.listen(wider, OUTBOX));
  await until(() => resume);
  a.faults = { swallow: true };
  network.cut(urlOf("a"));
  await until(() => first.stateOf("home")?.state === "live");
  await pass(500);
  resume!();
  await pass(100);
  const second = follow(db.listen(wider, OUTBOX));
  await pass(500);
  expect(second.seen).toEqual([first.seen.at(-1)]);
});

test.each(["load", "listen"] as const)(
  "a %s with a higher limit pages each relay from its own position",
  async (call) => {
    const { db, home, relay, follow, finish, until, now } = await startWorld();
    const [busy, quiet] = [relay("busy"), relay("quiet")];
    const [often, seldom] = [notes(40, now(), 10), notes(40, now() - 5, 1000, bob)];
    home.add(relayList(alice, ["busy"]), relayList(bob, ["quiet"]));
    busy.add(...often);
    quiet.add(...seldom);
    // Old events from an earlier visit would fill the window, and hide what lies between.
    await db.addMany(notes(30, now() - 500_000));
    const feed = { kinds: [1], authors: [alice.pubkey, bob.pubkey] };
    await follow(db.listen({ ...feed, limit: 10 }, OUTBOX)).complete();
    for (const one of [busy, quiet]) one.frames.length = 0;

    const wider = { ...feed, limit: 25 };
    if (call === "load") await finish(db.load(wider, OUTBOX));
    else await follow(db.listen(wider, OUTBOX)).complete();
    await until(() => true);
    expect(idsOf(await db.query(wider))).toEqual(idsOf([...often.slice(0, 24), seldom[0]!]));
    expect(asked(busy)[0]).toMatchObject({ until: often[9]!.created_at });
    expect(asked(quiet).every(({ until: from }) => from! <= seldom[9]!.created_at)).toBe(true);
  },
);

test("a site is held to 100 listens and 40 relays, and another site is not affected", async () => {
  const { db, openPage, finish } = await startWorld();
  const relays = (from: number) => Array.from({ length: 25 }, (_, i) => urlOf(`r${from + i}`));
  await finish(db.listen(NOTES, { relays: relays(0) }).next());
  await expect(db.listen(NOTES, { relays: relays(25) }).next()).rejects.toThrow("40 relays");
  await finish(Promise.all(Array.from({ length: 99 }, (_, kind) => db.listen({ kinds: [100 + kind] }).next())));
  await expect(db.listen({ kinds: [7] }).next()).rejects.toMatchObject({ name: "LimitExceeded" });
  expect(
    (
      await finish(
        openPage("https://other.example")
          .listen(NOTES, { relays: relays(25) })
          .next(),
      )
    ).done,
  ).toBe(false);
});

test("with no relay it says so, and a site never sees the query string of the user's relay", async () => {
  const { db, engine, finish } = await startWorld({ userRelays: [] });
  for (const options of [undefined, OUTBOX]) {
    expect((await finish(db.listen(byAlice, options).next())).value).toEqual({ complete: false, relays: [] });
  }
  await engine().services.relays.dashboard.add(`${HOME}?token=secret`);
  const results = await finish(Promise.all([db.listen(NOTES).next(), db.broadcast(alice.sign())]));
  expect(results).toMatchObject([{ value: { relays: [{ url: HOME }] } }, { relays: [{ url: HOME }] }]);
});

test("it follows a change of the user's relays", async () => {
  const { db, home, relay, engine, follow, until, pass } = await startWorld();
  relay("new").add(alice.sign());
  const listen = follow(db.listen(NOTES));
  await listen.complete();
  await engine().services.relays.dashboard.add(urlOf("new"));
  await engine().services.relays.dashboard.remove(HOME);
  await until(() => listen.seen.at(-1)!.complete && !listen.stateOf("home"));
  await pass(1200);
  expect([await db.count(NOTES), subscriptionsAt(home)]).toEqual([1, 0]);
});
