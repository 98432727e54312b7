/** What an app can count on from a provider, whichever host is behind it. */
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { engine, type Tab } from "../support/embedded.ts";
import { HOSTS, type Host } from "../support/hosts.ts";

const [a, b] = [author("a"), author("b")];

describe.each(engine === "webkit" ? (["embedded"] as const) : (["extension", "embedded"] as const))("%s", (name) => {
  let host: Host;
  let page: Tab;

  beforeAll(async () => {
    host = await HOSTS[name](a);
    ({ page } = host);
  });
  beforeEach(() => inPage(page, "await db.remove({ authors })", { authors: [a.pubkey, b.pubkey] }));
  afterAll(() => host.close());

  test("an event comes back as a plain object of its seven fields, through the page's own promises", async () => {
    const note = a.sign({ content: 'quote " slash \\ emoji 🌱 separator \u2028 nul \0 half \ud83c' });
    const seen = await inPage(
      page,
      `const dressed = { ...note, seenOn: "x", [Symbol("plaintext")]: "secret" };
     dressed.self = dressed;
     const added = db.add(dressed);
     const result = [added instanceof Promise, await added, await db.add(note)];
     const event = await db.event(note.id.toUpperCase());
     return [...result, event, Object.getPrototypeOf(event) === Object.prototype, Object.isFrozen(event),
       (await db.event("0".repeat(64))) === undefined, (await db.replaceable(0, note.pubkey)) === undefined];`,
      { note },
    );
    expect(seen).toEqual([true, true, true, note, true, false, true, true]);
  });

  test("anything invalid is refused with its reason, and never blocks the real event", async () => {
    const note = a.sign({ content: "real" });
    const bad = [
      ...[{ sig: b.sign().sig }, { content: "forged" }, { id: "" }, { sig: "ab" }, { kind: "1" }, { tags: [[1]] }].map(
        (change) => ({ ...note, ...change }),
      ),
      a.sign({ content: "x".repeat(1024 * 1024) }),
      a.sign({ content: "é".repeat(600_000) }),
      a.sign({ tags: Array.from({ length: 20_001 }, () => ["t"]) }),
      null,
      "text",
    ];
    const results = await inPage(page, "return db.addMany([...bad, note, bad[0], note])", { bad, note });
    const invalid = { ok: false, reason: expect.stringMatching(/^invalid: /) };
    expect(results).toEqual([
      ...bad.map(() => invalid),
      { ok: true },
      invalid,
      { ok: true, reason: expect.stringMatching(/^duplicate:/) },
    ]);
    expect(
      await inPage(
        page,
        "return [await db.add(), await db.add({ ...note, kind: 1n }), await db.add(forged), await db.query({})]",
        { note, forged: bad[0] },
      ),
    ).toEqual([false, false, false, [note]]);
  });

  test("events at the limits of size and tags are stored whole", async () => {
    const events = [
      a.sign({ content: "🌱".repeat(262_000), created_at: 2 }),
      a.sign({ tags: Array.from({ length: 20_000 }, (_, i) => ["t", String(i)]), created_at: 1 }),
    ];
    expect(
      await inPage(page, `await db.addMany(events); return [await db.query({}), await db.count({ "#t": ["19999"] })]`, {
        events,
      }),
    ).toEqual([events, 1]);
  });

  test.each([
    ["db.query({ kinds: 1 })", "InvalidFilter"],
    ["db.query({ kinds: ['1'] })", "InvalidFilter"],
    ["db.query({ authors: new Set() })", "InvalidFilter"],
    ["db.query({ ids: () => [] })", "InvalidFilter"],
    ["db.query({ '#t': [undefined] })", "InvalidFilter"],
    ["db.count({ since: NaN })", "InvalidFilter"],
    ["db.count({ until: 1n })", "InvalidFilter"],
    ["db.query({ limit: -1 })", "InvalidFilter"],
    ["db.query()", "InvalidFilter"],
    ["db.query([null])", "InvalidFilter"],
    ["db.event(5)", "InvalidFilter"],
    ["db.replaceable('0', 'x')", "InvalidFilter"],
    ["db.lookup({})", "InvalidFilter"],
    ["db.remove({ kinds: [1] })", "InvalidFilter"],
    ["db.subscribe({ search: 1 }).next()", "InvalidFilter"],
    ["db.addMany('x')", "InvalidArgument"],
    ["db.query(Array(201).fill({}))", "LimitExceeded"],
    ["db.query({ ids: Array(20001).fill('a') })", "LimitExceeded"],
    ["db.query({ search: 'x'.repeat(34e6) })", "LimitExceeded"],
    ["db.query(Array(200).fill({ other: window, ids: undefined, authors: ['npub'] }))", "resolved"],
    ["db.namespace('a/b').fetch('x')", "InvalidNamespace"],
    ["db.namespace().fetch('x')", "InvalidNamespace"],
    ["db.fetch('')", "InvalidCategory"],
    ["db.fetch('é'.repeat(128))", "InvalidCategory"],
    ["db.publish('x', [undefined])", "InvalidPayload"],
    ["db.publish('x', 'x'.repeat(2 ** 20))", "PayloadTooLarge"],
    ["db.addRelay('ftp://x')", "InvalidRelay"],
  ])("%s gives %s", async (expression, name) => {
    expect(await failureOf(page, expression)).toBe(name);
  });

  test("a wrong filter's error names the field, and carries nothing of the worker's stack", async () => {
    const [message, stack] = await inPage(page, "return db.query({ '#e': 'x' }).catch((e) => [e.message, e.stack])");
    expect(message).toContain('"#e"');
    expect(stack).not.toContain("worker");
  });

  test("subscribe gives stored events, then live ones, and return() ends a waiting next()", async () => {
    const events = [a.sign({ created_at: 10 }), a.sign({ created_at: 5 }), a.sign({ kind: 20001 }), b.sign()];
    const seen = await inPage(
      page,
      `await db.add(events[0]);
     const stream = db.subscribe([{ authors: [events[0].pubkey] }]);
     const ids = [(await stream.next()).value.id];
     for (const event of [events[3], events[0], events[1], events[2], events[2]]) await db.add(event);
     for (let i = 0; i < 2; i++) ids.push((await stream.next()).value.id);
     const waiting = stream.next();
     await db.count({});
     await stream.return();
     return [ids, await waiting, stream[Symbol.asyncIterator]() === stream, await db.count({ kinds: [20001] })];`,
      { events },
    );
    expect(seen).toEqual([events.slice(0, 3).map(({ id }) => id), { done: true }, true, 0]);
  });

  test("changes reports additions, and removals by replacement, deletion, remove and expiry", async () => {
    const [first, second] = [1, 2].map((created_at) => a.sign({ kind: 0, created_at }));
    const [deleted, removed] = ["deleted", "removed"].map((content) => a.sign({ content }));
    const request = a.sign({ kind: 5, tags: [["e", deleted!.id]] });
    await inPage(
      page,
      `window.items = [];
     void (async () => { for await (const { added, removed } of db.changes({ kinds: [0, 1] })) items.push([added.map((e) => e.id), removed]) })();
     await db.count({});
     for (const event of events) await db.add(event);
     await db.remove({ ids: [events.at(-1).id] });`,
      { events: [first, second, deleted, request, removed] },
    );
    const expiring = a.sign({ tags: [["expiration", String(Math.ceil(Date.now() / 1000) + 3)]] });
    await inPage(page, "await db.add(expiring)", { expiring });
    const comesAndGoes = [deleted!, removed!, expiring].flatMap(({ id }) => [
      [[id], []],
      [[], [id]],
    ]);
    await expect
      .poll(() => page.evaluate("items"))
      .toEqual([[[], []], [[first!.id], []], [[second!.id], [first!.id]], ...comesAndGoes]);
  });

  test("the calls of earlier drafts work", async () => {
    const events = [a.sign({ created_at: 2 }), a.sign({ created_at: 1 })];
    const seen = await inPage(
      page,
      `db.configure({ localRelays: [] });
     await db.add(events[0]);
     const stored = [];
     await new Promise((complete) => db.filters([{}], { event: (e) => stored.push(e), complete }));
     const error = await new Promise((error) => db.filters([{ kinds: 1 }], { error }));
     const live = [];
     await new Promise((done) => {
       const subscription = db.subscribe([{}], { event(e) {
         if (live.push(e) === 1) return db.add(events[1]);
         subscription.close();
         done();
       } });
     });
     return [stored, error.name, live, await db.filters([{}])];`,
      { events },
    );
    expect(seen).toEqual([[events[0]], "InvalidFilter", events, events]);
  });

  test("the 257th stream of a page is refused, until one ends", async () => {
    await host.reload();
    await inPage(
      page,
      "window.streams = Array.from({ length: 256 }, () => db.changes({})); await Promise.all(streams.map((s) => s.next()))",
    );
    expect(await failureOf(page, "db.changes({}).next()")).toBe("LimitExceeded");
    await inPage(page, "await streams[0].return()");
    expect(await failureOf(page, "db.changes({}).next()")).toBe("resolved");
    await host.reload();
  });

  test("a stream with over 10,000 unread events ends with LimitExceeded, after those that it had", async () => {
    const { sign } = bulkAuthor("a");
    const events = Array.from({ length: 10_050 }, (_, created_at) => sign({ created_at }));
    const seen = await inPage(
      page,
      `const stream = db.subscribe({});
     await db.count({});
     const refused = (await db.addMany(events)).flatMap(({ reason }, i) => (reason ? [[i, reason]] : []));
     let read = 0;
     try { for await (const _ of stream) read++ } catch (error) { return [refused, read > 10000, error.name, await db.count({})] }`,
      { events },
    );
    expect(seen).toEqual([[], true, "LimitExceeded", 10_050]);
  });

  test("search and lookup are blind to case and accents", async () => {
    const events = [
      a.sign({ content: "Crème BRÛLÉE と東京タワー" }),
      b.sign({ kind: 0, content: '{"name":"Sample Café"}' }),
    ];
    const seen = await inPage(
      page,
      `await db.addMany(events);
     return [await db.query({ search: "creme bru" }), await db.count({ search: "東京" }), await db.lookup("cafe")]`,
      { events },
    );
    expect(seen).toEqual([[events[0]], 1, [{ pubkey: b.pubkey }]]);
  });

  test("values and maps are written, read, watched and sent to the relay encrypted", async () => {
    const seen = await inPage(
      page,
      `const written = await db.publish("theme", { mode: "lavender" });
     await db.publish("theme", { mode: "night" });
     const other = db.namespace("notes.example");
     const pins = other.map("pins");
     const changes = pins.watch();
     await pins.set("a", 1);
     await pins.set("b", 2);
     await pins.delete("a");
     await changes.return();
     const { ready, relayCount, pending, problems } = await db.getStatus();
     return {
       status: written.status,
       theme: (await db.fetch("theme")).payload,
       history: (await db.history("theme")).map(({ payload }) => payload),
       all: (await db.syncAll(["theme", "none"])).map(({ category }) => category),
       polled: await db.poll(["theme"]),
       elsewhere: await other.fetch("theme"),
       isKept: other === db.namespace("notes.example"),
       pins: await pins.entries(),
       gone: [(await db.unpublish("theme")).status, await db.fetch("theme")],
       pubkey: await db.getPubkey(),
       relays: (await db.getRelays()).map(({ url }) => url),
       state: { ready, relayCount, pending, problems },
     };`,
    );
    expect(seen).toEqual({
      status: "synced",
      theme: { mode: "night" },
      history: expect.arrayContaining([{ mode: "lavender" }]),
      all: ["theme"],
      polled: [],
      elsewhere: null,
      isKept: true,
      pins: [["b", 2]],
      gone: ["synced", null],
      pubkey: a.pubkey,
      relays: [host.relay.url],
      state: { ready: true, relayCount: 1, pending: 0, problems: [] },
    });
    expect(host.relay.frames.join()).toContain("30078");
    expect(host.relay.frames.join()).not.toContain("lavender");
  });

  test("load reads through to the relays, and broadcast writes to them", async () => {
    const [there, here] = ["there", "here"].map((content) => b.sign({ content }));
    await host.relay.add(there!);
    const seen = await inPage(
      page,
      `const filter = { authors: [here.pubkey] };
     return [await db.load(filter), await db.broadcast(here), await db.count(filter), await db.access(), await db.requestAccess()]`,
      { here },
    );
    expect(seen).toEqual([
      [there],
      { status: "synced", relays: [expect.objectContaining({ ok: true })] },
      2,
      "allowed",
      "allowed",
    ]);
    expect(await host.relay.events({ ids: [here!.id] })).toEqual([here]);
  });

  // Last, so that nothing has to remove its events.
  test("a result over 128 MiB is refused, and one over a port message's 64 MiB arrives whole", async () => {
    const content = "-".repeat(1e6);
    const heads = Array.from({ length: 135 }, (_, created_at) => ({
      ...a.sign({ kind: 7, created_at, content }),
      content: "",
    }));
    await inPage(page, `await db.addMany(heads.map((head) => ({ ...head, content: "-".repeat(1e6) })))`, { heads });
    expect(await failureOf(page, "db.query({})")).toBe("LimitExceeded");
    expect(
      await inPage(page, "return (await db.query({ limit: 70 })).reduce((sum, e) => sum + e.content.length, 0)"),
    ).toBe(70e6);
  });
});
