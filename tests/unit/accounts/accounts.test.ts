import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { alice, bob, collect, nameOf, newDevice, newRelay, secretOf, signerOf } from "./world.ts";

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 10_000, interval: 10 });

test("streams of events and maps report the difference at a log-out to no signer, and go on at the next log-in", async () => {
  const db = newDevice(await newRelay(), { signer: signerOf(alice) });
  const [note, draft] = [alice.sign({ content: "note" }), alice.sign({ content: "draft" })];
  await db.add(note);
  await db.add(draft, { unpublished: true });
  await db.map("todo").set("a", 1);
  await db.logout();
  const [changes, events] = [collect(db.changes({})), collect(db.subscribe({}))];
  await eventually(() => expect([events, changes.length]).toEqual([[note], 1]));
  await db.setSigner(signerOf(alice));
  await eventually(() => expect([events, changes.length]).toEqual([[note, draft], 2]));
  const [todo, ui] = [collect(db.map("todo").watch()), collect(db.watch(["ui"]))];
  await db.publish("ui", "hers");

  await db.logout();
  await eventually(() => expect([todo.length, ui.length]).toEqual([1, 1]));
  expect(await nameOf(db.watch(["ui"]).next())).toBe("SignerNotSet");
  await db.setSigner(signerOf(alice));
  await eventually(() => {
    expect(todo).toEqual([
      { key: "a", deleted: true },
      { key: "a", value: 1, deleted: false },
    ]);
    expect(ui).toMatchObject([{ deleted: true }, { payload: "hers" }]);
    expect(changes).toEqual([
      { added: [note], removed: [] },
      { added: [draft], removed: [] },
      { added: [], removed: [draft.id] },
      { added: [draft], removed: [] },
    ]);
  });
  expect(events).toEqual([note, draft]);
});

test("calls that are not awaited keep their place around a switch", async () => {
  const db = newDevice(await newRelay(), { signer: signerOf(alice) });
  const calls = [db.publish("ui", "hers"), db.setSigner(signerOf(bob)), db.publish("ui", "his")];
  await Promise.all(calls);
  expect((await db.fetch("ui"))?.payload).toBe("his");
  await db.setSigner(signerOf(alice));
  expect((await db.fetch("ui"))?.payload).toBe("hers");
});

test("a read that is under way at a switch answers for the next account", async () => {
  const relay = await newRelay();
  const signer = signerOf(alice);
  await newDevice(relay, { signer: signerOf(alice) }).publish("ui", "hers");
  const db = newDevice(relay, { signer });
  signer.promptsFor = ["decrypt"];
  const fetched = db.fetch("ui");
  await eventually(() => expect(signer.prompts).toHaveLength(1));
  await db.setSigner(signerOf(bob));
  signer.prompts[0]!(true);
  expect(await fetched).toBe(null);
});

test("a key that changes while the encryption prompt is open writes nothing, even if it changes back", async () => {
  const relay = await newRelay();
  const signer = signerOf(alice);
  const db = newDevice(relay, { signer });
  signer.promptsFor = ["encrypt"];
  const outcome = nameOf(db.publish("ui", "hers"));
  await eventually(() => expect(signer.prompts).toHaveLength(1));
  db.onAccountChange(() => (signer.secret = secretOf(alice)));
  await sleep(300);
  signer.secret = secretOf(bob);
  signer.prompts[0]!(true);
  expect([await outcome, relay.events({})]).toEqual(["EncryptionFailed", []]);
});

test("the store hides an account's events as soon as its signer has another key", async () => {
  const signer = signerOf(alice);
  const db = newDevice(await newRelay(), { signer });
  await db.add(alice.sign(), { unpublished: true });
  expect(await db.count({})).toBe(1);
  signer.secret = secretOf(bob);
  expect([await db.count({}), await db.unpublished()]).toEqual([0, []]);
});

test("a signer that refuses its key leaves setSigner without effect", async () => {
  const db = newDevice(await newRelay(), { guest: true });
  const changes = vi.fn();
  db.onAccountChange(changes);
  await db.publish("ui", "guest");
  expect(await nameOf(db.setSigner({ ...signerOf(alice), getPublicKey: () => Promise.reject(new Error("No")) }))).toBe(
    "SignerLocked",
  );
  expect([(await db.fetch("ui"))?.payload, changes.mock.calls]).toEqual(["guest", []]);
});

test("an adoption that the user refuses loses nothing, and ends at the next call", async () => {
  const relay = await newRelay();
  const db = newDevice(relay, { guest: true });
  const draft = alice.sign();
  await Promise.all([db.publish("ui", "guest"), db.add(draft, { unpublished: true })]);
  const signer = signerOf(alice);
  signer.refuses = ["encrypt"];
  expect(await nameOf(db.setSigner(signer, { adopt: true }))).toBe("EncryptionFailed");
  signer.refuses = [];
  expect([(await db.fetch("ui"))?.payload, await db.query({})]).toEqual(["guest", [draft]]);
  await eventually(() => expect(relay.events({ authors: [alice.pubkey] })).toHaveLength(1));
});

test("an adoption that was cut short does not take what a later guest writes", async () => {
  const db = newDevice(await newRelay(), { guest: true });
  await db.publish("ui", "guest");
  await nameOf(db.setSigner(Object.assign(signerOf(alice), { refuses: ["encrypt"] }), { adopt: true }));
  await db.setSigner(signerOf(bob));
  await db.logout();
  await db.publish("later", "another guest");
  await db.setSigner(signerOf(alice));
  expect(await db.fetch("later")).toBe(null);
});

test("without adopt the guest's data waits for the guest, and only a forced wipe deletes it", async () => {
  const db = newDevice(await newRelay(), { guest: true });
  await db.publish("ui", "guest");
  await db.setSigner(signerOf(alice));
  expect(await db.fetch("ui")).toBe(null);
  await db.logout({ wipe: true });
  expect(await nameOf(db.logout({ wipe: true }))).toBe("UnsentWrites");
  const updates = collect(db.watch(["ui"]));
  await eventually(() => expect(updates).toMatchObject([{ payload: "guest" }]));
  await db.logout({ wipe: true, force: true });
  await eventually(() => expect(updates).toMatchObject([{ payload: "guest" }, { deleted: true }]));
  expect(await db.fetch("ui")).toBe(null);
});

test("a wipe refuses to lose an unsent value or broadcast, and a forced one never sends them", async () => {
  const relay = await newRelay();
  const db = newDevice(relay, { signer: signerOf(alice) });
  await relay.stop();
  await db.publish("ui", "hers");
  expect([await nameOf(db.logout({ wipe: true })), await db.getPubkey()]).toEqual(["UnsentWrites", alice.pubkey]);
  await db.broadcast(alice.sign({ created_at: Math.floor(Date.now() / 1000) }));
  await db.logout({ wipe: true, force: true });
  await relay.start();
  await db.close();
  expect(relay.events({})).toEqual([]);
});

test("the account's own events outlive a full store, and the app can still remove them", async () => {
  const db = newDevice(await newRelay(), { signer: signerOf(alice), budget: 100_000 });
  await db.getPubkey();
  await db.add(alice.sign({ created_at: 1 }));
  await db.addMany(Array.from({ length: 40 }, (_, i) => bob.sign({ content: `${i}`.padEnd(10_000, "-") })));
  await eventually(async () => expect(await db.count({})).toBeLessThan(12));
  expect(await db.remove({ authors: [alice.pubkey] })).toBe(1);
});

test("auth logs in as the current account, and stops at its log-out", async () => {
  const relay = await newRelay();
  relay.faults.auth = "reads";
  relay.add(bob.sign());
  const db = newDevice(relay, { signer: signerOf(alice) });
  const states = collect(db.listen({ kinds: [1] }, { auth: true }));
  await eventually(() => expect(states.at(-1)).toMatchObject({ complete: true }));
  expect([await db.count({}), relay.connections.flatMap(({ pubkeys }) => pubkeys)]).toEqual([1, [alice.pubkey]]);
  await db.logout();
  await eventually(() => expect(states.at(-1)).toMatchObject({ relays: [{ state: "failed" }] }));
});

test.each([
  ["adapt", "setSigner", [signerOf(alice), { adapt: true }]],
  ["adopt", "setSigner", [signerOf(alice), { adopt: "yes" }]],
  ["signer", "setSigner", [undefined]],
  ["whipe", "logout", [{ whipe: true }]],
] as const)("a wrong option %s of %s is rejected by name", async (option, call, args) => {
  const db = newDevice(await newRelay());
  await expect((db[call] as (...given: unknown[]) => Promise<void>)(...args)).rejects.toMatchObject({
    name: "InvalidArgument",
    message: expect.stringContaining(`"${option}" of ${call}`),
  });
});

test("what was stored with no signer is seen by the first account, and stays with it when the key changes", async () => {
  const [relay, added] = await Promise.all([newRelay(), newRelay()]);
  const db = newDevice(relay);
  await Promise.all([db.add(alice.sign({ kind: 4 })), db.addRelay(added.url)]);
  const signer = signerOf(alice);
  await db.setSigner(signer);
  const view = async () => [await db.count({}), (await db.getRelays()).length];
  expect(await view()).toEqual([1, 2]);
  signer.secret = secretOf(bob);
  expect(await view()).toEqual([0, 1]);
  signer.secret = secretOf(alice);
  expect(await view()).toEqual([1, 2]);
});

test("a private namespace follows the account, and a log-out forgets its secret", async () => {
  const signer = signerOf(alice);
  const db = newDevice(await newRelay(), { guest: true });
  const notes = db.namespace("notes", { private: true });
  expect((await notes.publish("first", "as a guest")).status).toBe("local");
  await db.setSigner(signer, { adopt: true });
  await eventually(async () => expect((await notes.getStatus()).pending).toBe(0));
  await db.logout();
  await db.setSigner(signerOf(bob));
  expect(await notes.fetch("first")).toBe(null);
  await db.setSigner(signer);
  signer.calls.length = 0;
  expect((await notes.fetch("first"))?.payload).toBe("as a guest");
  expect(signer.calls).toContain("decrypt");
});

test("a signer that never appears delays the store once, and fails sync with SignerNotSet", async () => {
  const asked = vi.fn(() => undefined);
  const db = newDevice(await newRelay(), { signer: asked });
  expect(await nameOf(db.fetch("ui"))).toBe("SignerNotSet");
  asked.mockClear();
  await db.add(alice.sign({ kind: 4 }));
  expect(asked).toHaveBeenCalledTimes(1);
});
