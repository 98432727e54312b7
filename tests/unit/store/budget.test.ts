import { expect, test } from "vitest";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { reportOf } from "../../../src/shared/errors.ts";
import { author } from "../../../rig/events.ts";
import { NOW } from "./histories.ts";
import { setUp } from "./setup.ts";

const [a, b] = [author("a"), author("b")];
const large = (i: number, by = a) => by.sign({ kind: 7, created_at: NOW - i, content: "+".repeat(10_000) });

test("the least recently used events go first, and a use is remembered across a restart", async () => {
  const rig = setUp();
  const events = [0, 1, 2, 3].map((i) => large(i));
  for (const event of events) await rig.add(event);
  await rig.query({ ids: [events[0]!.id] });
  await rig.pass(15_000);
  rig.restart();
  await rig.store.dashboard.configure({ budgetBytes: 25_000 });
  expect(await rig.query({})).toEqual([events[0], events[3]]);
  expect((await rig.dump()).length).toBeLessThan(30_000);
});

test("protected, unsent and unforwarded events outlast eviction, and remove() leaves the first two", async () => {
  const rig = setUp();
  const [mirrored, unsent, plain, unforwarded] = [large(0, b), large(1), large(2), large(3)];
  await rig.add(mirrored, unsent, plain, unforwarded);
  rig.store.protect(async () => ({ authors: [b.pubkey], ids: [unsent.id], after: 3 }));
  await rig.store.dashboard.configure({ budgetBytes: 1 });
  expect(await rig.query({})).toEqual([mirrored, unsent, unforwarded]);
  expect(await rig.store.remove(parseFilters({ authors: [a.pubkey, b.pubkey] }))).toBe(1);
  expect(await rig.query({})).toEqual([mirrored, unsent]);
});

test("a deleted event stays out after its request was evicted or the store was cleared", async () => {
  const rig = setUp();
  const note = a.sign();
  await rig.add(a.sign({ kind: 5, tags: [["e", note.id]] }));
  await rig.store.dashboard.configure({ budgetBytes: 1 });
  await rig.store.dashboard.clear();
  rig.restart();
  expect([await rig.count({}), await rig.add(note)]).toEqual([0, ["deleted"]]);
});

test.each(
  ["deletion", "vanishing", "expiry", "a ban"].flatMap((how) => [
    [how, "the log"],
    [how, "a pack"],
  ]),
)("after %s of an event in %s, neither its text nor its words are in the database", async (how, where) => {
  const rig = setUp();
  const doomed = b.sign({ content: "zanzibar", tags: [["expiration", String(NOW + 60)]] });
  await rig.add(doomed, ...Array.from({ length: 20 }, (_, i) => a.sign({ content: `other ${i}` })));
  if (where === "a pack") await rig.pass(2000);
  expect((await rig.dump()).match(/zanzibar/g)).toHaveLength(where === "a pack" ? 2 : 1);
  if (how === "deletion") await rig.add(b.sign({ kind: 5, tags: [["e", doomed.id]] }));
  if (how === "vanishing") await rig.add(b.sign({ kind: 62, tags: [["relay", "ALL_RELAYS"]] }));
  if (how === "a ban") await rig.store.dashboard.configure({ bannedAuthors: [b.pubkey] });
  await rig.pass(how === "expiry" ? 60_000 : 0);
  rig.restart();
  await rig.pass(2000);
  expect(await rig.dump()).not.toMatch(/zanzibar/);
  expect(await rig.add(doomed)).toEqual([{ expiry: "expired", "a ban": "blocked" }[how] ?? "deleted"]);
  expect(await rig.count({ search: "other" })).toBe(20);
});

test("version 2 stays when version 1 expires", async () => {
  const rig = setUp();
  const second = a.sign({ kind: 0, created_at: 2 });
  await rig.add(a.sign({ kind: 0, created_at: 1, tags: [["expiration", String(NOW + 5)]] }));
  await rig.add(second);
  await rig.pass(10_000);
  expect(eventOf((await rig.store.replaceable(0, a.pubkey, "ignored"))!)).toEqual(second);
});

test("a full disk gives StorageFull, loses nothing, and the same write succeeds once there is room", async () => {
  const rig = setUp();
  const [first, second] = [1, 2].map((created_at) => a.sign({ kind: 0, created_at }));
  await rig.add(first);
  rig.disk.fault = () => "full";
  expect(await rig.add(second).catch(reportOf)).toMatchObject({ name: "StorageFull" });
  expect(await rig.query({})).toEqual([first]);
  rig.disk.fault = () => undefined;
  expect(await rig.add(second)).toEqual([""]);
  rig.restart();
  expect(await rig.query({})).toEqual([second]);
});

test("Chromium's own report of a full disk is StorageFull, and its other failures are not", () => {
  const nameOf = (message: string) => reportOf(new DOMException(message, "UnknownError")).name;
  expect(nameOf("Connection is closing because of: IO error: 000003.log: FILE_ERROR_NO_SPACE")).toBe("StorageFull");
  expect(nameOf("Internal error opening backing store")).toBe("StorageFailed");
});
