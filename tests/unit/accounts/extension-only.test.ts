/** A page whose script has failed to load. Two `db`s of Node stand in for the extension and for the script's. */
import { expect, test, vi } from "vitest";
import { createExtensionOnlyLarder } from "../../../src/embedded/page/extension-only.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { alice, bob, collect, nameOf, newDevice, newRelay, signerOf } from "./world.ts";

async function open(lacking: string[] = []) {
  const relay = await newRelay();
  const [extension, own] = [newDevice(relay, { signer: signerOf(bob) }), newDevice(relay, { guest: true })];
  const files = { areServed: false };
  async function load() {
    if (!files.areServed) throw new LarderError("StorageFailed", "It did not load.");
    return () => own;
  }
  const calls = Object.entries(extension).filter(
    ([name]) => ![...lacking, "setSigner", "logout", "onAccountChange"].includes(name),
  );
  const db = createExtensionOnlyLarder(
    Object.fromEntries(calls) as never,
    { load, onWait() {}, abandon() {} } as never,
  );
  return { relay, extension, own, files, db };
}

test("a log-in works as soon as the script loads, and calls and open streams then go through it", async () => {
  const { extension, own, files, db } = await open();
  const [shared, personal] = [bob.sign(), alice.sign()];
  await Promise.all([db.add(shared), own.add(personal), db.namespace("ui").publish("theme", "dark")]);
  const ui = db.namespace("ui");
  const changes = collect(db.changes({ kinds: [1] }));
  await vi.waitFor(() => expect(changes).toEqual([{ added: [shared], removed: [] }]));
  expect([await extension.count({ kinds: [1] }), await nameOf(db.setSigner(signerOf(alice)))]).toEqual([
    1,
    "StorageFailed",
  ]);

  files.areServed = true;
  await db.setSigner(signerOf(alice));
  expect([await db.getPubkey(), await ui.fetch("theme"), await db.whichStore()]).toEqual([alice.pubkey, null, "own"]);
  await vi.waitFor(() => expect(changes[1]).toEqual({ added: [personal], removed: [shared.id] }));
});

test("a write that follows a log-in at once goes to the account, or fails with it", async () => {
  const { extension, files, db } = await open();
  const logInAndWrite = () => Promise.all([db.setSigner(signerOf(alice)), db.publish("ui", 1)].map(nameOf));
  await db.count({});
  expect([await logInAndWrite(), await db.count({})]).toEqual([["StorageFailed", "StorageFailed"], 0]);
  files.areServed = true;
  expect(await logInAndWrite()).toEqual(["resolved", "resolved"]);
  expect([(await db.fetch("ui"))?.payload, await extension.fetch("ui")]).toEqual([1, null]);
});

test("a call with network options never reaches the extension, which might ignore them", async () => {
  const { relay, db } = await open();
  const note = alice.sign({ created_at: Math.floor(Date.now() / 1000) });
  const calls = [
    db.load({ kinds: [3] }, { strict: true }),
    db.broadcast(note, { relays: [relay.url] }),
    db.listen({ kinds: [1] }, { auth: true }).next(),
  ];
  expect([await Promise.all(calls.map(nameOf)), relay.events()]).toEqual([Array(3).fill("StorageFailed"), []]);
  expect((await db.broadcast(note)).status).toBe("synced");
});

test("the calls that the extension of 1.0.0 lacks have empty answers", async () => {
  const { db } = await open(["sources", "unpublished", "discardUnpublished"]);
  const { id } = alice.sign();
  expect([await db.sources([id]), await db.unpublished(), await db.discardUnpublished([id])]).toEqual([
    [{ relays: [], seenAt: null }],
    [],
    0,
  ]);
});
