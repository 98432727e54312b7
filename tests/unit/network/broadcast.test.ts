import { expect, test } from "vitest";
import { alice, bob, carol, HOME, OUTBOX, relayList, startWorld, urlOf } from "./world.ts";

const urlsOf = ({ relays }: { relays: { url: string }[] }) => relays.map(({ url }) => url).sort();

test("the result has each relay's answer, with the reason for a refusal", async () => {
  const { db, relay, finish, now } = await startWorld({ userRelays: [HOME, urlOf("paid"), urlOf("dead")] });
  relay("paid", { faults: { refuse: "blocked: pay first" } });
  expect(await finish(db.broadcast(alice.sign({ created_at: now() })))).toEqual({
    status: "synced",
    relays: [
      { url: HOME, ok: true },
      { url: urlOf("paid"), ok: false, reason: "blocked: pay first" },
      { url: urlOf("dead"), ok: null, reason: "The relay could not be reached." },
    ],
  });
});

test("a note goes to its author's write relays and the read relays of those tagged, and a follow list only to the former", async () => {
  const { db, home, relay, finish, now } = await startWorld();
  home.add(relayList(alice, ["a1 write", "a2", "a3 read"]), relayList(bob, ["b1 write", "b2 read"]));
  for (const name of ["a1", "a2", "a3", "b1", "b2"]) relay(name);
  const sent = async (kind: number, ...tagged: string[]) =>
    urlsOf(
      await finish(
        db.broadcast(alice.sign({ kind, created_at: now(), tags: tagged.map((key) => ["p", key]) }), OUTBOX),
      ),
    );
  expect(await sent(1, bob.pubkey)).toEqual(["a1", "a2", "b2"].map(urlOf));
  expect(await sent(1, carol.pubkey)).toEqual(["a1", "a2", "home"].map(urlOf));
  expect(await sent(3, bob.pubkey)).toEqual(["a1", "a2"].map(urlOf));
  expect(await sent(0)).toEqual(["a1", "a2", "home"].map(urlOf));
});

test("a gift wrap goes only to the recipient's message relays, and is refused if there are none", async () => {
  const { db, home, relay, finish, now } = await startWorld();
  home.add(
    relayList(bob, ["b"]),
    relayList(carol, ["c"]),
    bob.sign({ kind: 10050, tags: [["relay", urlOf("inbox")]] }),
  );
  const inbox = relay("inbox");
  const wrap = ({ pubkey }: typeof bob) => alice.sign({ kind: 1059, created_at: now(), tags: [["p", pubkey]] });
  const toBob = wrap(bob);
  expect(urlsOf(await finish(db.broadcast(toBob, OUTBOX)))).toEqual([urlOf("inbox")]);
  await expect(finish(db.broadcast(wrap(carol), OUTBOX))).rejects.toMatchObject({ name: "InvalidRelay" });
  expect(await db.unpublished()).toEqual([]);
  expect([inbox.events(), home.events({ kinds: [1059] })]).toEqual([[toBob], []]);
});

test("an event in the shape of sync data is never routed", async () => {
  const { db, home, finish, now } = await startWorld();
  home.add(relayList(alice, ["a"]));
  const event = alice.sign({
    kind: 30078,
    created_at: now(),
    tags: [
      ["d", "x"],
      ["larder", "1"],
    ],
  });
  expect(urlsOf(await finish(db.broadcast(event, OUTBOX)))).toEqual([HOME]);
});

test("a reply written offline reaches everyone's relays after a restart, also those whose list was unknown", async () => {
  const { db, home, relay, finish, until, setOnline, restart, now } = await startWorld();
  await db.add(relayList(alice, ["a"]));
  home.add(relayList(bob, ["b"]));
  const [a, b] = [relay("a"), relay("b")];
  const reply = alice.sign({ created_at: now(), tags: [["p", bob.pubkey]] });
  setOnline(false);
  expect((await finish(db.broadcast(reply, OUTBOX))).status).toBe("pending");
  restart(() => setOnline(true));
  await until(() => a.events().length + b.events().length === 2);
  expect(await db.unpublished()).toEqual([]);
});

test("a relay on the user's blocked list is reported and not dialled", async () => {
  const { db, finish, dialled, now } = await startWorld({ accounts: async () => [alice.pubkey] });
  await db.add(alice.sign({ kind: 10006, tags: [["relay", urlOf("blocked")]] }));
  const { relays } = await finish(
    db.broadcast(alice.sign({ created_at: now() }), { relays: [HOME, urlOf("blocked")] }),
  );
  expect(relays[1]).toEqual({ url: urlOf("blocked"), ok: false, reason: expect.stringMatching(/^blocked:/) });
  expect(dialled()).toEqual([HOME]);
});
