/** The live store of unsent events, on the real engine and a relay on loopback. */
import { expect, onTestFinished, test, vi } from "vitest";
import { liveUnpublished } from "../../../src/client/unpublished.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { alice, bob, newDevice, newRelay, signerOf } from "../accounts/world.ts";

const reaches = (store, state: object) =>
  vi.waitFor(() => expect(store.get()).toMatchObject(state), { interval: 20, timeout: 30_000 });

function follow(db, author = alice.pubkey) {
  const store = liveUnpublished(db, author);
  onTestFinished(store.subscribe(() => {}));
  return store;
}

test("a note is listed from its broadcast until a relay accepts it, and then nothing is read", async () => {
  const relay = await newRelay();
  const db = newDevice(relay);
  const unpublished = vi.spyOn(db, "unpublished");
  const [store, others] = [follow(db), follow(db, bob.pubkey)];
  await reaches(store, { events: [], loading: false });
  await relay.stop();
  const note = alice.sign({ created_at: Math.floor(Date.now() / 1000) });
  await db.broadcast(note);
  await reaches(store, { events: [note] });
  const [waiting, reads] = [store.get(), unpublished.mock.calls.length];
  await vi.waitFor(() => expect(unpublished.mock.calls.length).toBeGreaterThan(reads + 1), 30_000);
  expect([store.get() === waiting, others.get().events]).toEqual([true, []]);

  await relay.start();
  await reaches(store, { events: [] });
  unpublished.mockClear();
  await new Promise((done) => setTimeout(done, 1500));
  expect([unpublished.mock.calls, relay.events()]).toEqual([[], [note]]);
});

test("an event that was unsent before the store started is listed, and leaves with its account", async () => {
  const db = newDevice(await newRelay(), { signer: signerOf(alice), guest: true });
  const note = alice.sign();
  await db.add(note, { unpublished: true });
  const store = follow(db);
  await reaches(store, { events: [note], loading: false });
  await db.logout();
  expect(store.get().events).toEqual([]);
  await reaches(store, { events: [], loading: false });
  await db.setSigner(signerOf(alice));
  await reaches(store, { events: [note] });
  await db.discardUnpublished([note.id]);
  await reaches(store, { events: [] });
});

test("a read that fails is shown and tried again, and a wrong author is an error", async () => {
  const db = newDevice(await newRelay());
  vi.spyOn(db, "unpublished").mockRejectedValueOnce(new LarderError("StorageFailed", "The disk is busy."));
  const store = follow(db);
  await reaches(store, { loading: false, error: { name: "StorageFailed" } });
  await reaches(store, { error: undefined });
  await reaches(follow(db, 5 as never), { loading: false, error: { name: "InvalidFilter" } });
});

test("a provider that keeps no unpublished events has none", async () => {
  const db = newDevice(await newRelay());
  await reaches(follow({ ...db, unpublished: undefined }), { events: [], loading: false, error: undefined });
});
