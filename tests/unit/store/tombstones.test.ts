import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { setUp } from "./setup.ts";

const [user, flooder] = [author("a"), author("b")];
const [honest, greedy] = [{ site: "https://honest.example" }, { site: "https://greedy.example" }];
const requestFor = (by, ids: string[]) => by.sign({ kind: 5, tags: ids.map((id) => ["e", id]) });
const flood = (round: number) =>
  requestFor(
    flooder,
    Array.from({ length: 1000 }, (_, i) => `${round * 1000 + i}`.padStart(64, "0")),
  );

test("tombstones count against the budget, also after their requests have gone", async () => {
  const rig = setUp();
  await rig.add(flood(0));
  await rig.store.dashboard.clear();
  rig.restart();
  expect(await rig.store.dashboard.usage()).toMatchObject({ events: 0, bytes: 139_000, tombstoneBytes: 139_000 });
  await rig.add(user.sign());
  await rig.store.dashboard.configure({ budgetBytes: 139_100 });
  expect(await rig.count({})).toBe(0);
});

test("a site over its share loses only its own oldest tombstones, and a request that is still stored still holds", async () => {
  const rig = setUp();
  await rig.store.dashboard.configure({ budgetBytes: 4 * 1024 * 1024 });
  const [kept, recalled, forgotten] = ["kept", "recalled", "forgotten"].map((content) => user.sign({ content }));
  const article = user.sign({ kind: 30023, created_at: 1 });
  const gone = [requestFor(user, [kept.id]), requestFor(user, [forgotten.id])];
  await rig.addFrom(honest, gone[0]);
  await rig.addFrom(
    greedy,
    gone[1],
    requestFor(user, [recalled.id]),
    user.sign({ kind: 5, tags: [["a", `30023:${user.pubkey}`]] }),
  );
  await rig.store.dashboard.remove([{ ids: gone.map(({ id }) => id) }]);
  for (let round = 0; round < 6; round++) {
    await rig.addFrom(greedy, flood(round));
    expect((await rig.store.dashboard.usage()).tombstoneBytes).toBeLessThan(257 * 1024);
  }
  rig.restart();
  expect(JSON.stringify(await rig.records("tombstones")).length).toBeLessThan(300 * 1024);
  expect(await rig.add(kept, recalled, article, forgotten)).toEqual(["deleted", "deleted", "deleted", ""]);
});

test.each([
  ["is missing", (store: IDBObjectStore) => store.delete(0)],
  ["is blank", (store: IDBObjectStore) => store.put(null, 0)],
])("a page of tombstones that %s is made again from the stored requests, for good", async (_, damage) => {
  const rig = setUp();
  const [note, drafted] = ["a", "b"].map((content) => user.sign({ content }));
  await rig.addFrom(honest, requestFor(user, [note.id]), flood(0));
  await rig.addFrom({ ...honest, unpublished: true }, requestFor(user, [drafted.id]));
  const { tombstoneBytes } = await rig.store.dashboard.usage();
  await rig.tamper("tombstones", damage);
  rig.restart();
  expect(await rig.add(note, drafted)).toEqual(["deleted", ""]);
  await rig.store.dashboard.clear();
  rig.restart();
  expect(await rig.add(note)).toEqual(["deleted"]);
  expect(await rig.store.dashboard.usage()).toMatchObject({ tombstoneBytes });
});
