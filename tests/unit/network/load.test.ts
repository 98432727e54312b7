import { describe, expect, test } from "vitest";
import { bulkAuthor } from "../../../rig/events.ts";
import {
  alice,
  asked,
  bob,
  carol,
  HOME,
  idsOf,
  OUTBOX,
  relayList,
  startWorld,
  subscriptionsAt,
  urlOf,
} from "./world.ts";

const notesOf = (...people: { pubkey: string }[]) => ({ kinds: [1], authors: people.map(({ pubkey }) => pubkey) });
const followList = { kinds: [3], authors: [alice.pubkey] };
const STRICT = { ...OUTBOX, strict: true };

describe("routing", () => {
  test("each author is read from their write relays, and one without a list from the user's", async () => {
    const { db, home, relay, finish, dialled } = await startWorld();
    const [a, b, inbox] = [relay("a"), relay("b"), relay("inbox")];
    home.add(relayList(alice, ["a write", "inbox read"]), relayList(bob, ["b"]), carol.sign());
    a.add(alice.sign());
    b.add(bob.sign());
    const found = await finish(db.load(notesOf(alice, bob, carol), OUTBOX));
    expect(idsOf(found)).toEqual(idsOf([alice.sign(), bob.sign(), carol.sign()]));
    expect(new Set(asked(a).flatMap(({ authors }) => authors))).toEqual(new Set([alice.pubkey]));
    expect(dialled()).not.toContain(urlOf("inbox"));

    const mention = bob.sign({ tags: [["p", alice.pubkey]] });
    inbox.add(mention);
    expect(await finish(db.load({ kinds: [1], "#p": [alice.pubkey] }, OUTBOX))).toEqual([mention]);
  });

  test("an event is found by a tag's hint or its author's relays, and its replies on the author's read relays", async () => {
    const { db, home, relay, finish } = await startWorld();
    const [hinted, unhinted] = [alice.sign({ content: "hinted" }), bob.sign({ content: "unhinted" })];
    const reply = carol.sign({ tags: [["e", unhinted.id]], content: "reply" });
    home.add(relayList(bob, ["b write", "inbox read"]));
    relay("hint").add(hinted);
    relay("b").add(unhinted);
    relay("inbox").add(reply);
    const tags = [
      ["e", hinted.id, urlOf("hint"), "root"],
      ["e", unhinted.id, "", "reply", bob.pubkey],
    ];
    await db.add(carol.sign({ kind: 7, tags }));
    expect(idsOf(await finish(db.load({ ids: [hinted.id, unhinted.id] }, OUTBOX)))).toEqual(idsOf([hinted, unhinted]));
    expect(await finish(db.load({ kinds: [1], "#e": [unhinted.id] }, OUTBOX))).toEqual([reply]);
  });

  test("dead, silent and refusing relays are replaced within the request, and avoided after a restart", async () => {
    const { db, home, relay, finish, clock, pass, restart, network } = await startWorld();
    relay("silent", { faults: { swallow: true } });
    relay("paid", { faults: { refuseReads: "restricted: pay first" } });
    relay("good").add(alice.sign());
    // Three others list only the bad relays, which makes those the first choice.
    const others = [bob, carol, bulkAuthor("dave")];
    home.add(relayList(alice, ["dead", "silent", "paid", "good"]), bob.sign());
    home.add(...others.map((by) => relayList(by, ["dead", "silent", "paid"])));
    const found = await finish(db.load(notesOf(alice, ...others), OUTBOX));
    expect(idsOf(found)).toEqual(idsOf([alice.sign(), bob.sign()]));

    await pass(2000);
    restart();
    const began = clock.now();
    network.contacted.length = 0;
    await finish(db.load(notesOf(alice), OUTBOX));
    expect(network.contacted.filter((url) => url.startsWith("wss:") && url !== HOME)).toEqual([urlOf("good")]);
    expect(clock.now() - began).toBeLessThan(500);
  });

  test("an author is read from three relays, and from the others only if those have forgotten notes", async () => {
    const { db, home, relay, finish } = await startWorld();
    const notesBy = (by: typeof alice) =>
      Array.from({ length: 5 }, (_, i) => by.sign({ created_at: 1_700_000_000 - i }));
    const [ofAlice, ofBob] = ["a", "b"].map((prefix) => [0, 1, 2, 3, 4].map((i) => `${prefix}${i}`));
    home.add(relayList(alice, ofAlice!), relayList(bob, ofBob!));
    const [whole, patchy] = [ofAlice!, ofBob!].map((names) => names.map((name) => relay(name)));
    for (const one of whole!) one.add(...notesBy(alice));
    for (const [i, one] of patchy!.entries()) one.add(...notesBy(bob).slice(0, i + 1));
    for (const by of [alice, bob]) expect(await finish(db.load({ ...notesOf(by), limit: 50 }, OUTBOX))).toHaveLength(5);
    expect([whole!, patchy!].map((relays) => relays.filter((one) => asked(one).length > 0).length)).toEqual([3, 5]);
  });

  test("popular relays that agree on too few notes do not keep the author's others from being asked", async () => {
    const popular = ["home", "big", "large"];
    const { db, home, relay, finish } = await startWorld({ userRelays: popular.map(urlOf) });
    const [recent, old] = [1_700_000_000, 1_600_000_000].map((created_at) => alice.sign({ created_at }));
    for (const one of [home, relay("big"), relay("large")]) one.add(recent!, relayList(alice, [...popular, "own"]));
    relay("own").add(recent!, old!);
    expect(await finish(db.load({ ...notesOf(alice), limit: 50 }, OUTBOX))).toEqual([recent, old]);
  });

  test("a stored relay list is refreshed, and the new relay is asked in the same request", async () => {
    const { db, home, relay, finish } = await startWorld();
    await db.add(relayList(alice, ["old"]));
    home.add(relayList(alice, ["new"], 1_600_000_001));
    relay("old");
    relay("new").add(alice.sign());
    expect(await finish(db.load(notesOf(alice), OUTBOX))).toEqual([alice.sign()]);
  });

  test("a relay list is fetched again after the store was cleared", async () => {
    const { db, home, relay, finish, engine } = await startWorld();
    home.add(relayList(alice, ["a"]));
    relay("a").add(alice.sign());
    await finish(db.load(notesOf(alice), OUTBOX));
    await finish(engine().store.dashboard.clear());
    expect(await finish(db.load(notesOf(alice), OUTBOX))).toEqual([alice.sign()]);
  });

  test("malformed, local, blocked and endless entries of a list are never dialled", async () => {
    const { db, home, relay, finish, dialled } = await startWorld({ accounts: async () => [carol.pubkey] });
    const endless = Array.from({ length: 3000 }, (_, i) => `many-${i}`);
    const list = relayList(alice, [
      "ws://127.0.0.1:7777",
      "wss://10.1.2.3",
      "ws://plain.example",
      "blocked",
      "a",
      ...endless,
    ]);
    const junk = [["r"], ["r", ""], ["r", "not a relay"], ["r", `wss://${"x".repeat(5000)}.example`]];
    home.add(alice.sign({ ...list, tags: [...junk, ...list.tags] }));
    home.add(carol.sign({ kind: 10006, tags: [["relay", "WSS://Blocked.example/"]] }));
    relay("a").add(alice.sign());
    expect(await finish(db.load(notesOf(alice), OUTBOX))).toEqual([alice.sign()]);
    expect([HOME, urlOf("a"), ...endless.slice(0, 9).map(urlOf)]).toEqual(expect.arrayContaining(dialled()));
  });

  test("authors on 60 relays take 20 of them, and the rest fall back to the user's", async () => {
    const { db, home, relay, finish, dialled } = await startWorld();
    const people = Array.from({ length: 60 }, (_, i) => bulkAuthor(`person ${i}`));
    for (const [i, person] of people.entries()) {
      relay(`r${i}`);
      home.add(relayList(person, [`r${i}`]), person.sign());
    }
    expect(await finish(db.load(notesOf(...people), OUTBOX))).toHaveLength(40);
    expect(dialled()).toHaveLength(21);
  });

  test("100 profile lookups make one request to each relay", async () => {
    const { db, home, relay, finish } = await startWorld();
    const people = Array.from({ length: 100 }, (_, i) => bulkAuthor(`person ${i}`));
    const relays = [relay("r0"), relay("r1")];
    for (const [i, person] of people.entries()) {
      home.add(relayList(person, [`r${i % 2}`]));
      relays[i % 2]!.add(person.sign({ kind: 0 }));
    }
    const found = await finish(
      Promise.all(people.map(({ pubkey }) => db.load({ kinds: [0], authors: [pubkey] }, OUTBOX))),
    );
    expect(found).toEqual(people.map((person) => [person.sign({ kind: 0 })]));
    const requests = [home, ...relays].map((one) => asked(one).filter(({ kinds }) => kinds?.[0] === 0).length);
    expect(requests).toEqual([1, 1, 1]);
  });
});

describe("the option `relays`", () => {
  test("it replaces the user's relays, and with routing it adds to the choice", async () => {
    const { db, home, relay, finish } = await startWorld();
    const [atHome, named, routed] = ["home", "named", "routed"].map((content) => alice.sign({ content }));
    home.add(atHome!, relayList(alice, ["a"]));
    relay("named").add(named!);
    relay("a").add(routed!);
    const relays = ["Named.example"];
    expect(await finish(db.load(notesOf(alice), { relays }))).toEqual([named]);
    expect(idsOf(await finish(db.load(notesOf(alice), { ...OUTBOX, relays })))).toEqual(idsOf([named!, routed!]));
  });

  test("wrong options are refused by name, before anything is dialled", async () => {
    const { db, dialled } = await startWorld();
    const many = Array.from({ length: 33 }, (_, i) => urlOf(`r${i}`));
    for (const [options, name] of [
      [{ routing: "gossip" }, "InvalidArgument"],
      [{ relays: urlOf("a") }, "InvalidArgument"],
      [{ relays: ["not a relay"] }, "InvalidRelay"],
      [{ relays: [null] }, "InvalidRelay"],
      [{ relays: ["ws://localhost:7777"] }, "InvalidRelay"],
      [{ relays: ["wss://192.168.1.2"] }, "InvalidRelay"],
      [{ relays: many }, "LimitExceeded"],
      [{ signal: "stop" }, "InvalidArgument"],
      [{ auth: "yes" }, "InvalidArgument"],
      [{ auth: true }, "SignerNotSet"],
    ] as [never, string][]) {
      await expect(db.load({}, options)).rejects.toMatchObject({ name });
      await expect(db.listen({}, options).next()).rejects.toMatchObject({ name });
      await expect(db.broadcast(alice.sign(), options)).rejects.toMatchObject({ name });
    }
    await expect(db.listen({}, { strict: true } as never).next()).rejects.toThrow('no option "strict"');
    expect(await db.count({})).toBe(0);
    expect(dialled()).toEqual([HOME]);
  });

  test("the dashboard lists the relays that each site used, also after a restart", async () => {
    const { db, home, relay, finish, pass, restart, engine } = await startWorld();
    home.add(relayList(alice, ["a"]));
    relay("a");
    await finish(db.load(notesOf(alice), { ...OUTBOX, relays: [urlOf("named")] }));
    await pass(1500);
    restart();
    const { network } = engine().services.replication;
    expect(await network.contacts()).toMatchObject([
      {
        site: "https://app.example",
        relays: [
          { url: urlOf("a"), reason: "routed", inUse: false },
          { url: urlOf("named"), reason: "named" },
        ],
      },
    ]);
    await network.forget("https://app.example");
    expect(await network.contacts()).toEqual([]);
  });
});

describe("strict", () => {
  const offline = { name: "Offline" };

  test("offline, a follow list is neither taken for empty nor taken from the store", async () => {
    const { db, finish, setOnline } = await startWorld();
    setOnline(false);
    expect(await finish(db.load(followList))).toEqual([]);
    await expect(finish(db.load(followList, { strict: true }))).rejects.toMatchObject(offline);
    await db.add(alice.sign({ kind: 3 }));
    await expect(finish(db.load(followList, STRICT))).rejects.toMatchObject(offline);
    setOnline(true);
    expect(await finish(db.load(followList, STRICT))).toEqual([alice.sign({ kind: 3 })]);
  });

  test("one complete relay settles a replaceable event, while other events need every relay", async () => {
    const { db, finish } = await startWorld({ userRelays: [HOME, urlOf("dead")] });
    expect(await finish(db.load(followList, { strict: true }))).toEqual([]);
    await expect(finish(db.load(notesOf(alice), { strict: true }))).rejects.toThrow(urlOf("dead"));
  });

  test("an empty answer from the user's relay does not stand in for the author's own", async () => {
    const { db, home, relay, finish } = await startWorld();
    home.add(relayList(alice, ["a", "b"]));
    await expect(finish(db.load(followList, STRICT))).rejects.toMatchObject(offline);
    await expect(finish(db.load(followList, { strict: true }))).rejects.toThrow('routing: "outbox"');
    const [older, newer] = [1, 2].map((created_at) => alice.sign({ kind: 3, created_at }));
    relay("a").add(older!);
    relay("b", { faults: { delayMs: 2000 } }).add(newer!);
    expect(await finish(db.load(followList, STRICT))).toEqual([newer]);
  });

  test("a relay list that only the slower of the user's relays has is waited for", async () => {
    const { db, relay, finish } = await startWorld({ userRelays: [HOME, urlOf("slow")] });
    relay("slow", { faults: { delayMs: 1300 } }).add(relayList(alice, ["a"]));
    relay("a").add(alice.sign({ kind: 3 }));
    expect(await finish(db.load(followList, STRICT))).toEqual([alice.sign({ kind: 3 })]);
  });

  test("one addressable event says nothing about the author's others", async () => {
    const { db, home, finish } = await startWorld({ userRelays: [HOME, urlOf("dead")] });
    const sets = { kinds: [30000], authors: [alice.pubkey] };
    const load = (filter: object) => finish(db.load({ ...sets, ...filter }, { strict: true }));
    await db.add(relayList(alice, ["a"]));
    home.add(alice.sign({ kind: 30000, tags: [["d", "friends"]] }));
    expect(await load({ "#d": ["friends"] })).toHaveLength(1);
    await expect(load({ "#d": ["friends", "family"] })).rejects.toThrow('routing: "outbox"');
    await expect(load({})).rejects.toThrow(urlOf("dead"));
  });

  test.each([
    ["with routing", STRICT],
    ["without", { strict: true }],
  ])("a limit that was spent on events which do not match gives no complete answer, %s", async (_, options) => {
    const { db, home, finish } = await startWorld();
    const tagged = (created_at: number, ...words: string[]) =>
      alice.sign({ created_at, tags: words.map((word) => ["t", word]) });
    home.add(tagged(1000, "a", "b"), ...Array.from({ length: 60 }, (_, i) => tagged(2000 + i, "a")));
    const load = (limit: number) => finish(db.load({ ...notesOf(alice), "&t": ["a", "b"], limit }, options));
    await expect(load(1)).rejects.toMatchObject(offline);
    expect(await load(10)).toEqual([tagged(1000, "a", "b")]);
  });

  test.each([
    ["demands a log-in", { auth: "reads" }, "auth-required"],
    ["is silent", { swallow: true }, "did not answer"],
    ["forges the event", { results: () => [{ ...alice.sign({ kind: 3 }), content: "forged" }] }, HOME],
  ] as const)("a relay that %s gives no complete answer", async (_, faults, words) => {
    const { db, home, finish } = await startWorld();
    Object.assign(home.faults, faults);
    const failure = await finish(db.load(followList, { strict: true })).catch((error: Error) => error);
    expect(failure).toMatchObject({ ...offline, message: expect.stringContaining(words) });
  });

  test("a site without access, or without any relay, gets no empty answer either", async () => {
    const { db, openPage, finish } = await startWorld({ userRelays: [] });
    await expect(finish(db.load(followList, STRICT))).rejects.toMatchObject(offline);
    const blocked = openPage("https://blocked.example");
    expect(await blocked.load(followList)).toEqual([]);
    await expect(blocked.load(followList, STRICT)).rejects.toMatchObject({ name: "PermissionDenied" });
  });
});

test("an aborted load rejects at once, and its request ends when no other call waits for it", async () => {
  const { db, home, until, pass, counts } = await startWorld();
  home.faults.withhold = ([type]) => type === "EOSE";
  const controllers = [new AbortController(), new AbortController()];
  const loads = controllers.map(({ signal }) =>
    db.load({ kinds: [1] }, { signal }).catch((error: Error) => error.name),
  );
  await until(() => subscriptionsAt(home) === 1);
  controllers[0]!.abort();
  expect(await loads[0]).toBe("AbortError");
  await pass(100);
  expect(subscriptionsAt(home)).toBe(1);
  controllers[1]!.abort();
  await pass(100);
  expect([subscriptionsAt(home), counts.awake]).toEqual([0, 0]);
});
