/** The calls that an app makes before the page's script has loaded. The `db` of Node stands in for the script's. */
import { expect, onTestFinished, test, vi } from "vitest";
import { createDeferredLarder } from "../../../src/embedded/page/deferred.ts";
import { openLarder, type Larder } from "../../../src/node/index.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { alice, nameOf, signerOf } from "./world.ts";

const DONE = { done: true, value: undefined };

/** The script fails to load this many times. It never loads in the tick of the test's first calls. */
function open(failures = 0) {
  const real = openLarder({ guest: true }) as Larder;
  onTestFinished(() => real.close().catch(() => {}));
  const abandon = vi.fn();
  async function load() {
    if (failures-- > 0) throw new LarderError("StorageFailed", "It did not load.");
    return () => real;
  }
  return { real, abandon, db: createDeferredLarder({ load, onWait() {}, abandon }) };
}

test("the db, its namespaces and its maps have every call from the start", () => {
  const { db, real } = open();
  const shapes = (of: Omit<Larder, "requestAccess">) =>
    [{ ...of, requestAccess: 0 }, of.map("m"), of.namespace("a"), of.namespace("a", { secret: "s" })].map((calls) =>
      Object.keys(calls).sort(),
    );
  expect(shapes(db)).toEqual(shapes(real));
});

test("wrong arguments of namespace, join and onAccountChange throw at once, and a namespace stays one object", async () => {
  const { db } = open();
  expect(() => db.namespace("a", { secret: "" })).toThrow(/needs a "secret"/);
  expect(() => db.join("no link")).toThrow(/invitation is not valid/);
  expect(() => db.onAccountChange(1 as never)).toThrow(/takes a function/);
  const early = db.namespace("a");
  await db.count({});
  expect(db.namespace("a")).toBe(early);
});

test("a call is made with what its arguments held when the app called", async () => {
  const { db } = open();
  const note = alice.sign({ tags: [["t", "a"]] });
  const instance = Object.create(structuredClone(note));
  const [filter, payload, expiry] = [{ ids: [note.id] }, { list: [1], auth: { a: 1 } }, new Date(4e12)];
  const options = { secret: "s" };
  const [map, shared] = [db.map("m"), db.namespace("a", options)];
  const stream = db.changes(filter);
  const writes = [db.add(instance), db.publish("ui", payload, expiry), map.set("k", payload)];
  instance.tags[0][1] = filter.ids[0] = options.secret = "changed";
  payload.list[0] = payload.auth.a = expiry.setTime(0);
  expect((await Promise.all(writes))[0]).toBe(true);
  const expected = { list: [1], auth: { a: 1 } };
  expect([(await db.fetch("ui"))?.payload, await map.get("k")]).toEqual([expected, expected]);
  expect(await shared.getPubkey()).toBe(await db.namespace("a", { secret: "s" }).getPubkey());
  for await (const { added } of stream) if (added.length > 0) break;
});

test("copying the arguments makes no invalid one valid, and loses no key", async () => {
  const { db } = open();
  const cycle: unknown[] = [];
  cycle.push(cycle);
  const deep = Array.from({ length: 50_000 }).reduce((inner) => [inner], 1);
  const refused = [cycle, deep, new Map(), [new Date()], { run() {} }, Array(1)].map((payload) =>
    nameOf(db.publish("ui", payload as never)),
  );
  const odd = `{"__proto__":{"a":1}}`;
  const others = [
    db.publish("odd", JSON.parse(odd)).then(async () => JSON.stringify((await db.fetch("odd"))?.payload)),
    nameOf(db.query(new Map() as never)),
    db.add(Object.defineProperty({}, "id", { get: () => JSON.parse("") }) as never),
  ];
  expect(await Promise.all(refused)).toEqual(Array(6).fill("InvalidPayload"));
  expect(await Promise.all(others)).toEqual([odd, "InvalidFilter", false]);
});

test("signers and handlers are passed on as they are", async () => {
  const { db, real } = open();
  const spies = (["setSigner", "load", "subscribe"] as const).map((name) => vi.spyOn(real, name));
  const [signer, handlers] = [{ ...signerOf(alice) }, { event() {} }];
  db.subscribe({}, handlers);
  await Promise.allSettled([db.setSigner(signer), db.load({}, { auth: signer })]);
  const [setSigner, load, subscribe] = spies.map(({ mock }) => mock.calls[0] as any[]);
  expect([setSigner![0] === signer, load![1].auth === signer, subscribe![1] === handlers]).toEqual([true, true, true]);
});

test("the calls keep their order, and listeners and handlers hear only until they are stopped", async () => {
  const { db } = open();
  const heard: unknown[] = [];
  db.onAccountChange(({ pubkey }) => heard.push(pubkey));
  db.onAccountChange(() => heard.push("stopped"))();
  db.subscribe({}, { event: () => heard.push("closed") }).close();
  await Promise.all([db.add(alice.sign()), db.publish("ui", "guest"), db.setSigner(signerOf(alice))]);
  await db.logout();
  expect([(await db.fetch("ui"))?.payload, heard]).toEqual(["guest", [alice.pubkey, null]]);

  const closing = open().db;
  const outcomes = [closing.count({}), closing.close(), nameOf(closing.count({}))];
  expect(await Promise.all(outcomes)).toEqual([0, undefined, "Disconnected"]);
});

test("if the script does not load, the waiting calls reject, and the next call tries again", async () => {
  const { db } = open(1);
  const [map, listener] = [db.namespace("a").map("m"), vi.fn()];
  db.onAccountChange(listener);
  const handled = new Promise((_, error) => db.subscribe({}, { error }));
  const failed = [map.get("k"), db.changes({}).next(), handled].map(nameOf);
  expect(await Promise.all(failed)).toEqual(Array(3).fill("StorageFailed"));
  expect(await map.entries()).toEqual([]);
  await db.setSigner(signerOf(alice));
  expect(listener).toHaveBeenCalledOnce();
});

test("a stream whose script failed rejects once, and no handler hears of it after the end", async () => {
  const { db } = open(Infinity);
  const [error, controller] = [vi.fn(), new AbortController()];
  db.subscribe({}, { error }).close();
  db.subscribe({}, { error, signal: controller.signal });
  controller.abort();
  const [read, unread] = [db.subscribe({}), db.subscribe({})];
  expect(await nameOf(read.next())).toBe("StorageFailed");
  expect([await read.next(), await unread.return(), error.mock.calls]).toEqual([DONE, DONE, []]);
});

test("streams end and the db closes while the script's download stalls", async () => {
  const db = createDeferredLarder({ load: () => new Promise(() => {}), onWait() {}, abandon() {} });
  const controller = new AbortController();
  const streams = [db.subscribe({}), db.changes({}, { signal: controller.signal }), db.watch("ui")];
  const [returned, aborted, closed] = streams.map((stream) => stream.next());
  controller.abort();
  expect([await streams[0].return(), await returned, await aborted]).toEqual([DONE, DONE, DONE]);
  await db.close();
  expect([await closed, await nameOf(db.count({}))]).toEqual([DONE, "Disconnected"]);
});

test("a retry does not open a db that was closed while its script failed", async () => {
  const { db } = open(1);
  const retried = db.count({}).catch(() => db.count({}));
  await db.close();
  expect([await nameOf(retried), await nameOf(db.count({}))]).toEqual(["Disconnected", "Disconnected"]);
});

test("a db whose script never loaded still closes", async () => {
  const { db, abandon } = open(1);
  await db.close();
  expect(abandon).toHaveBeenCalledOnce();
  expect(await nameOf(db.count({}))).toBe("Disconnected");
});
