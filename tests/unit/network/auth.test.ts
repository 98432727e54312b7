import { expect, test, vi } from "vitest";
import type { Author } from "../../../rig/events.ts";
import type { AuthSigner } from "../../../src/shared/api.ts";
import { alice, bob, HOME, startWorld, urlOf } from "./world.ts";

const signerOf = (by: Author) => ({
  getPublicKey: async () => by.pubkey,
  signEvent: vi.fn<AuthSigner["signEvent"]>(async (template) => by.sign(template)),
});

test("window.nostr logs in for load, listen and broadcast, but only when the call says so", async () => {
  const { db, home, finish, follow, now } = await startWorld();
  const signer = signerOf(alice);
  vi.stubGlobal("nostr", signer);
  home.faults.auth = "all";
  home.add(bob.sign());
  expect(await finish(db.load({ kinds: [1] }))).toEqual([]);
  expect(signer.signEvent).not.toHaveBeenCalled();

  expect(await finish(db.load({ kinds: [1] }, { auth: true, strict: true }))).toEqual([bob.sign()]);
  await follow(db.listen({ kinds: [7] }, { auth: true })).complete();
  const result = await finish(db.broadcast(alice.sign({ created_at: now() }), { auth: true }));
  expect(result).toEqual({ status: "synced", relays: [{ url: HOME, ok: true }] });
  expect(await db.unpublished()).toEqual([]);
  expect(signer.signEvent).toHaveBeenCalledOnce();
  await expect(finish(db.load({ kinds: [1] }, { strict: true }))).rejects.toThrow("auth-required");
});

test("a log-in serves only the site that made it, and the extension's key never signs one", async () => {
  const { db, openPage, home, finish, engine } = await startWorld();
  await engine().services.keyring.dashboard.import(Buffer.from(alice.secret).toString("hex"), {});
  home.faults.auth = "all";
  await finish(engine().services.replication.dashboard.start(alice.pubkey, { appData: true } as never));
  await finish(db.load({ kinds: [1] }, { auth: signerOf(alice), strict: true }));
  const withoutKey = { getPublicKey: () => alice.pubkey, signEvent: signerOf(bob).signEvent };
  const load = openPage("https://other.example").load({ kinds: [1] }, { auth: withoutKey, strict: true });
  await expect(finish(load)).rejects.toThrow("auth-required");
});

test("after a refusal the signer is left alone until the app makes another call", async () => {
  const { db, relay, follow, finish, until, pass } = await startWorld();
  const relays = ["a", "b", "c"].map((name) => (relay(name, { faults: { auth: "reads" } }), urlOf(name)));
  const auth = signerOf(alice);
  auth.signEvent.mockRejectedValueOnce(new Error("The user said no."));
  const listen = follow(db.listen({ kinds: [1] }, { relays, auth }));
  await until(() => listen.stateOf("c")?.state === "failed");
  await pass(120_000);
  expect(auth.signEvent).toHaveBeenCalledOnce();
  expect(listen.stateOf("a")).toMatchObject({ state: "failed", reason: expect.stringMatching(/^auth-required/) });
  expect(await finish(db.load({ kinds: [1] }, { relays, auth, strict: true }))).toEqual([]);
});

test("a load waits while the user decides whether to sign", async () => {
  const { db, home, finish, clock } = await startWorld();
  home.faults.auth = "reads";
  home.add(bob.sign());
  const auth = signerOf(alice);
  auth.signEvent.mockImplementation(
    (template) => new Promise((done) => clock.after(12_000, () => done(alice.sign(template)))),
  );
  expect(await finish(db.load({ kinds: [1] }, { auth }))).toEqual([bob.sign()]);
});
