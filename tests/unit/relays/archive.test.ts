import { expect, test } from "vitest";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { notes, withStore } from "./with-store.ts";
import { alice, NOW, URL } from "./world.ts";

async function archived(options = {}) {
  const rig = await withStore(options, []);
  await rig.replication.dashboard.setArchive(" Relay.Example/ ");
  const caughtUp = () => rig.until(async () => (await rig.replication.dashboard.archive())!.behind === 0);
  return { ...rig, caughtUp };
}

test("queries touch no network until an archive is set, nor after it is turned off", async () => {
  const { replication, store, query, network } = await withStore({}, []);
  await replication.dashboard.setArchive(null);
  await expect(replication.dashboard.setArchive("no relay")).rejects.toMatchObject({ name: "InvalidRelay" });
  await store.add(notes(2));
  expect(await query({})).toEqual(notes(2));
  expect([network.contacted, await replication.dashboard.archive()]).toEqual([[], null]);
});

test("answers are merged in order, with each filter's limit and the newest version", async () => {
  const { relay, store, replication, query, finish, caughtUp } = await archived();
  const events = notes(6);
  const [old, newer] = [NOW - 20, NOW - 10].map((created_at) => alice.sign({ kind: 0, created_at }));
  relay.add(events[0]!, events[2]!, events[5]!, newer!);
  await store.add([events[1], events[3], events[4], old]);
  await caughtUp();
  expect(await query([{ kinds: [1], limit: 3 }, { kinds: [0] }])).toEqual([...events.slice(0, 3), newer]);
  expect(await query({ search: "note 5" })).toEqual([events[5]]);
  expect(eventOf((await finish(replication.replaceable(0, alice.pubkey, "")))!)).toEqual(newer);
});

test("the archive cannot bring back a deleted event, or pass off a forged or unasked one", async () => {
  const { relay, store, replication, query, caughtUp } = await archived();
  const [good, deleted, other] = notes(3);
  await store.add([alice.sign({ kind: 5, tags: [["e", deleted!.id]] })]);
  await caughtUp();
  relay.faults.results = () => [good, deleted, { ...other, content: "forged" }];
  expect(await query({ kinds: [1] })).toEqual([good]);
  expect((await replication.dashboard.archive())!.error).toContain("signature");
  expect(await query({ kinds: [7] })).toEqual([]);
});

test("an archive that hangs delays one query by half a second, and the next not at all", async () => {
  const { relay, store, query, clock, caughtUp } = await archived();
  await store.add(notes(1));
  await caughtUp();
  relay.stall();
  for (const wait of [500, 0]) {
    const began = clock.now();
    expect(await query({ kinds: [1] })).toEqual(notes(1));
    expect(clock.now() - began).toBeLessThanOrEqual(wait + 50);
  }
});

test("what the archive has not had is not evicted, and follows in batches when it is back", async () => {
  const { relay, reachable, store, stored, replication, query, until, caughtUp } = await archived({ verify: false });
  reachable.clear();
  relay.drop();
  const events = Array.from({ length: 600 }, (_, i) => alice.sign({ created_at: NOW - i, content: "x".repeat(3000) }));
  await store.add(events);
  await store.dashboard.configure({ budgetBytes: 1024 * 1024 });
  await until(async () => (await replication.dashboard.archive())!.error !== null);
  expect([(await stored()).length, (await replication.dashboard.archive())!.behind]).toEqual([600, 600]);

  reachable.set(URL, relay);
  await replication.dashboard.setArchive(URL);
  await caughtUp();
  await store.dashboard.configure({});
  expect((await stored()).length).toBeLessThan(400);
  expect(await query({ kinds: [1] })).toEqual(events);
});

test("events that the archive refused are sent again when the user retries it", async () => {
  const { relay, store, replication, caughtUp } = await archived({ faults: { refuse: "blocked: not on the list" } });
  await store.add(notes(3));
  await caughtUp();
  expect((await replication.dashboard.archive())!.error).toContain("not on the list");
  relay.faults.refuse = undefined;
  await replication.dashboard.setArchive(URL);
  await caughtUp();
  expect([relay.events(), (await replication.dashboard.archive())!.error]).toEqual([notes(3), null]);
});

test("the archive is sent personal events too", async () => {
  const { relay, store, caughtUp } = await archived();
  const post = alice.sign({ tags: [["h", "group"]] });
  await store.add([post], { site: "https://chat.example" });
  await caughtUp();
  expect(relay.events()).toEqual([post]);
});
