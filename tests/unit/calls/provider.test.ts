import { setMaxListeners } from "node:events";
import { from } from "rxjs";
import { expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { parseInSlices } from "../../../src/engine/calls/sliced-json.ts";
import { EVENTS, outcomeOf, settle, startHost } from "./host.ts";

const APP = "https://app.example";
const { sign, pubkey } = author("a");
const notes = [1, 2, 3].map((created_at) => sign({ created_at, tags: [["t", `topic ${created_at}`]] }));
const values = (length: number) => Array.from({ length }, (_, i) => `topic ${i}`);

test("calls made together travel in one message and get one reply", async () => {
  const { db, wire } = await (await startHost()).allowed(APP);
  await db.addMany(notes);
  wire.sent.length = wire.received.length = 0;
  const calls = Array.from({ length: 50 }, (_, i) => [
    db.event(notes[i % 3]!.id),
    db.count({ "#t": ["topic 1"] }),
    db.replaceable(0, pubkey),
  ]);
  expect((await Promise.all(calls.flat())).slice(0, 3)).toEqual([notes[0], 1, undefined]);
  expect([wire.sent.length, wire.received.length]).toEqual([1, 1]);
});

test("a slow read holds back those that it came with only for a moment", async () => {
  const host = await startHost();
  const { db } = await host.allowed(APP);
  await db.count({});
  host.worker.engine.store.count = () => new Promise(() => {});
  const [, quick] = [db.count({}), db.query({})];
  await settle();
  host.clock.advance(30);
  expect(await quick).toEqual([]);
});

test("a long call is not parsed for a site without the grant", async () => {
  const host = await startHost();
  const { db } = host.openPage({ origin: APP });
  const parse = vi.spyOn(JSON, "parse");
  const filter = { "#t": values(2000) };
  const calls = Promise.all([db.query(filter), db.addMany(Array(50).fill(notes[0])), db.changes(filter).next()]);
  const published = db.publish("a", filter).catch((error) => error.name);
  await vi.waitFor(async () => expect(await host.worker.sites.questions()).toHaveLength(2));
  await host.answer(false);
  await host.answer(false);
  const [found, added, changes] = await calls;
  expect([found, added.length, added[49]!.reason, changes.value, await published]).toEqual([
    [],
    50,
    expect.stringMatching(/^blocked:/),
    { added: [], removed: [] },
    "PermissionDenied",
  ]);
  expect(Math.max(...parse.mock.calls.map(([text]) => text.length))).toBeLessThan(4096);
  parse.mockRestore();
});

test("a call of megabytes is parsed in slices, between which another site is answered", async () => {
  const host = await startHost();
  const [big, small] = [await host.allowed(APP), await host.allowed("https://other.example")];
  await small.db.addMany(notes);
  // Each look at the clock uses a slice up.
  let now = host.clock.now();
  host.clock.now = () => (now += 5);
  const parse = vi.spyOn(JSON, "parse");
  let done = false;
  const found = big.db.query(Array(7).fill({ "#t": values(20_000), until: 2 })).finally(() => (done = true));
  let answered = 0;
  while (!done) answered += Number((await small.db.count({})) === 3);
  expect(await found).toEqual([notes[1], notes[0]]);
  expect(answered).toBeGreaterThan(10);
  expect(Math.max(...parse.mock.calls.map(([text]) => text.length))).toBeLessThan(4096);
  parse.mockRestore();
  expect(await outcomeOf(big.db.count([{ "#t": values(20_000) }, { kinds: ["1" as never] }]))).toBe("InvalidFilter");
});

test("parsing in slices gives what JSON.parse gives, and bounds an object's keys", async () => {
  const text = JSON.stringify([
    1,
    { a: ["é🌱".repeat(30_000), '"\\\n\u0000', "\ufeffx", "\ud83c", "\udf31x"], b: [-1.5e9, null, false] },
  ]);
  expect(await parseInSlices(text, () => undefined)).toEqual(JSON.parse(text));
  expect(await parseInSlices(text.slice(0, -1), () => undefined)).toBeUndefined();
  const wide = JSON.stringify(Object.fromEntries(values(100_001).map((key) => [key, 0])));
  await expect(parseInSlices(wide, () => undefined)).rejects.toMatchObject({ name: "LimitExceeded" });
});

test("a short write does not overtake a long one", async () => {
  const host = await startHost();
  await host.worker.sites.set({ origin: APP }, { type: "namespace", name: "app.example" }, "allowed");
  const { sync } = await host.worker.services();
  const started: number[] = [];
  sync.publish = async (_, __, json) => (started.push(json.length), { status: "pending", updatedAt: "", version: "" });
  const { db } = host.openPage({ origin: APP });
  await Promise.all([db.publish("a", 1), db.publish("a", "x".repeat(499_998)), db.publish("a", 22)]);
  expect(started).toEqual([1, 500_000, 2]);
});

test("add ignores a second argument that is no options, and a relay that is no relay", async () => {
  const { db } = await (await startHost()).allowed(APP);
  expect(await Promise.all(notes.map(db.add))).toEqual([true, true, true]);
  for (const [i, second] of [null, "x", { relay: {} }, { relay: "no relay" }, { unpublished: 1 }].entries()) {
    expect(await db.add(sign({ content: `${i}` }), second as never)).toBe(true);
  }
  expect([await db.count({}), await db.unpublished()]).toEqual([8, []]);
  expect(await db.supports()).toEqual(
    expect.arrayContaining(["sources", "seenOn", "unpublished", "requestAccess", "signal"]),
  );
  for (const ids of [undefined, "id", [1]]) expect(await outcomeOf(db.sources(ids as never))).toBe("InvalidArgument");
});

test("an abort or rxjs's unsubscribe ends a stream that waits, and frees its place", async () => {
  const { db } = await (await startHost()).allowed(APP);
  const handlers = { event: vi.fn(), complete: vi.fn(), error: vi.fn() };
  for (let round = 0; round < 5; round++) {
    const abort = new AbortController();
    const { signal } = abort;
    setMaxListeners(200, signal);
    const waiting = Array.from({ length: 60 }, () => db.subscribe({}, { signal }).next());
    const changes = Array.from({ length: 60 }, () => db.changes({}, { signal }));
    const observed = Array.from({ length: 60 }, () => from(db.subscribe({})).subscribe({ error: handlers.error }));
    for (let i = 0; i < 60; i++) db.subscribe({}, { ...handlers, signal });
    await Promise.all(changes.map((stream) => stream.next()));
    abort.abort();
    for (const subscription of observed) subscription.unsubscribe();
    expect(new Set((await Promise.all([...waiting, ...changes.map((s) => s.next())])).map(({ done }) => done))).toEqual(
      new Set([true]),
    );
  }
  await db.add(notes[0]!);
  expect(await db.subscribe({}, { signal: AbortSignal.abort() }).next()).toEqual({ done: true });
  expect((await db.subscribe({}, { signal: undefined }).next()).value).toEqual(notes[0]);
  expect(await outcomeOf(db.changes({}, { signal: "x" as never }).next())).toBe("InvalidArgument");
  for (const handler of Object.values(handlers)) expect(handler).not.toHaveBeenCalled();
});

test("a stream of the store holds no worker, sleeps while none runs, and wakes with no gap", async () => {
  const host = await startHost();
  const page = await host.allowed(APP);
  const stream = page.db.changes({});
  await stream.next();
  for (let i = 0; i < 5; i++) await settle().then(() => host.clock.advance(5000));
  await vi.waitFor(() => expect(host.counts.awake).toBe(0));
  for (const [i, wake] of [page.wake, () => page.db.access()].entries()) {
    page.wire.sent.length = 0;
    page.loseWorker(true);
    await host.worker.engine.store.add([notes[i]]);
    const next = stream.next();
    expect([await outcomeOf(next), page.wire.sent]).toEqual(["waiting", []]);
    void wake();
    expect((await next).value).toEqual({ added: [notes[i]], removed: [] });
  }
});

test("a sleeping stream wakes by itself when an event that it holds expires", async () => {
  const host = await startHost();
  const page = await host.allowed(APP);
  await page.db.add(sign({ tags: [["expiration", `${Math.floor(Date.now() / 1000) + 100}`]] }));
  const stream = page.db.changes({});
  const { id } = (await stream.next()).value!.added[0]!;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  page.loseWorker(true);
  host.clock.advance(101_000);
  vi.advanceTimersByTime(101_000);
  vi.useRealTimers();
  expect((await stream.next()).value).toEqual({ added: [], removed: [id] });
});

test("a watch holds the worker for five minutes at most, and never sleeps", async () => {
  const host = await startHost();
  await host.worker.sites.set({ origin: APP }, { type: "namespace", name: "app.example" }, "allowed");
  const watch = vi.fn(async () => () => {});
  (await host.worker.services()).sync.watch = watch;
  const page = host.openPage({ origin: APP });
  page.db.watch(["a"]);
  await vi.waitFor(() => expect([watch.mock.calls.length, host.counts.awake]).toEqual([1, 1]));
  host.clock.advance(5 * 60_000);
  expect(host.counts.awake).toBe(0);
  page.loseWorker(true);
  await vi.waitFor(() => expect(watch).toHaveBeenCalledTimes(2));
});

test("an ephemeral event waits until sleeping streams are back, and a stored one does not", async () => {
  let awake!: () => void;
  const woken = new Promise<void>((resolve) => (awake = resolve));
  const { db } = await (await startHost({ beforeWrite: () => woken })).allowed(APP);
  expect(await db.add(notes[0]!)).toBe(true);
  const passing = db.add(sign({ kind: 20001 }));
  expect(await outcomeOf(passing)).toBe("waiting");
  awake();
  expect(await passing).toBe(true);
});

test("a stream that is still opening ends when its grant goes", async () => {
  const host = await startHost();
  const { db } = await host.allowed(APP);
  const { store } = host.worker.engine;
  const open = store.stream;
  store.stream = async (...args) => (
    await host.worker.sites.set({ origin: APP }, EVENTS, "blocked"),
    await settle(),
    open(...args)
  );
  await db.add(notes[0]!);
  expect(await db.subscribe({}).next()).toEqual({ done: true });
});
