import { expect, test } from "vitest";
import { DEFAULT_MIRROR_CHOICES } from "../../../src/shared/dashboard/mirrors.ts";
import { notes, withStore } from "../relays/with-store.ts";
import { alice } from "../relays/world.ts";

test.each([true, false])(
  "after events are removed a mirror is incomplete until an update (NIP-77: %s)",
  async (negentropy) => {
    const { relay, store, replication, mirror, idle, ring, finish } = await withStore({ negentropy });
    const events = notes(20, alice, 1_600_000_000);
    relay.add(...events);
    expect(await mirror()).toMatchObject({ status: "up-to-date", stored: 20, expected: 20 });

    await finish(store.dashboard.clear());
    expect(await idle()).toMatchObject({
      status: "incomplete",
      stored: 0,
      expected: 20,
      relays: [{ lastSuccessAt: null }],
    });
    await replication.dashboard.runNow(alice.pubkey);
    expect(await idle()).toMatchObject({ status: "up-to-date", stored: 20 });

    await finish(store.dashboard.remove([{ ids: [events[5]!.id] }]));
    expect(await idle()).toMatchObject({ status: "incomplete", stored: 19, expected: 20 });
    expect(await ring()).toMatchObject({ status: "up-to-date", stored: 20 });
  },
);

test("a run that the store is cleared under starts again", async () => {
  const { relay, store, replication, idle, until, finish } = await withStore({
    limits: { results: 10 },
    faults: { delayMs: 300 },
    negentropy: false,
  });
  relay.add(...notes(50));
  await replication.dashboard.start(alice.pubkey, DEFAULT_MIRROR_CHOICES);
  await until(async () => (await store.dashboard.count([{}])) > 10);
  await finish(store.dashboard.clear());
  expect(await idle()).toMatchObject({ status: "up-to-date", stored: 50 });
});

test("its status says whether some relays or all have failed", async () => {
  const { relays, reachable, network, replication, mirror, idle } = await withStore();
  await relays.dashboard.add("wss://dead.example");
  expect((await mirror()).status).toBe("incomplete");
  reachable.clear();
  network.cut();
  await replication.dashboard.runNow(alice.pubkey);
  expect((await idle()).status).toBe("failed");
});

test("adding a mirrored account keeps its choices, and so does undoing Stop", async () => {
  const { replication, mirror, idle } = await withStore();
  const { dashboard } = replication;
  const { choices } = await mirror({ mentions: true });
  expect(await dashboard.add(alice.pubkey, DEFAULT_MIRROR_CHOICES)).toEqual({ pubkey: alice.pubkey, existed: true });
  const stopped = await dashboard.stop(alice.pubkey);
  expect([await dashboard.list(), await dashboard.stop(alice.pubkey)]).toEqual([[], null]);
  await dashboard.resume(stopped!);
  expect((await idle()).choices).toEqual(choices);
});

test("an upload sends no unpublished event, and no personal one that the user has not chosen", async () => {
  const { relay, store, mirror } = await withStore();
  const [note, draft] = notes(2);
  await store.add([note, ...[4, 1059, 30078, 17375].map((kind) => alice.sign({ kind }))]);
  await store.add([draft], { site: "https://app.example", unpublished: true });
  await mirror({ upload: true });
  expect(relay.events()).toEqual([note]);
});
