import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { notes, withStore } from "./with-store.ts";
import { alice, idsOf, NOW, URL } from "./world.ts";

const OTHER = "wss://other.example";

test("lookups by id and address are merged, and each caller gets its own", async () => {
  const { relay, load, finish, sent, stored } = await withStore();
  const people = Array.from({ length: 20 }, (_, i) => author(`person ${i}`));
  const events = notes(20);
  const profiles = people.map((person) => person.sign({ kind: 0 }));
  const articles = people.map((person, i) => person.sign({ kind: 30023, tags: [["d", `a:${i}`]] }));
  relay.add(...events, ...profiles, ...articles, people[0]!.sign({ kind: 30023, tags: [["d", "a:1"]] }));
  const results = await finish(
    Promise.all([
      ...events.map(({ id }) => load({ ids: [id] })),
      ...people.map(({ pubkey }) => load({ kinds: [0], authors: [pubkey], limit: 1 })),
      ...people.map(({ pubkey }, i) => load({ kinds: [30023], authors: [pubkey], "#d": [`a:${i}`] })),
    ]),
  );
  expect(results).toEqual([...events, ...profiles, ...articles].map((event) => [event]));
  expect(sent("REQ").filter((text) => !text.includes("until"))).toHaveLength(3);
  expect(await stored()).toHaveLength(60);
});

test("an id that is stored is not asked for, and a newer version of an address is", async () => {
  const { relay, store, load, finish, sent } = await withStore();
  const [note] = notes(1);
  const [old, newer] = [NOW - 9, NOW].map((created_at) => alice.sign({ kind: 0, created_at }));
  await store.add([note, old]);
  relay.add(newer!);
  expect(await finish(load({ ids: [note!.id] }))).toEqual([note]);
  expect(sent("REQ")).toEqual([]);
  expect(await finish(load({ kinds: [0], authors: [alice.pubkey] }))).toEqual([newer]);
});

test("an event from several relays is verified once, and a forged copy does not displace it", async () => {
  const FORGER = "wss://forger.example";
  const { relay, chosen, load, finish, checked } = await withStore();
  const events = notes(10);
  (await chosen(FORGER)).add(...events.map((event) => ({ ...event, content: "forged" })));
  for (const honest of [relay, await chosen(OTHER)]) honest.add(...events);
  expect(await finish(load({ kinds: [1] }))).toEqual(events);
  expect(checked.sort()).toEqual(idsOf(events));
});

test("a silent relay costs the first answer a second, and later ones next to nothing", async () => {
  const { relay, chosen, load, finish, clock } = await withStore();
  await chosen(OTHER, { faults: { swallow: true } });
  relay.add(...notes(2));
  for (const [limit, most] of [
    [1, 1300],
    [2, 200],
  ]) {
    const began = clock.now();
    expect(await finish(load({ kinds: [1], limit }))).toHaveLength(limit!);
    expect(clock.now() - began).toBeLessThan(most!);
  }
});

test("a relay that is a little slower is waited for, and one much slower still fills the store", async () => {
  const LATE = "wss://late.example";
  const { chosen, load, finish, until, stored } = await withStore();
  const [soon, late] = notes(2);
  (await chosen(OTHER, { faults: { delayMs: 400 } })).add(soon!);
  (await chosen(LATE, { faults: { delayMs: 5000 } })).add(late!);
  expect(await finish(load({ kinds: [1] }))).toEqual([soon]);
  await until(async () => (await stored()).length === 2);
});

test("the only relay is read whole, though it answers after 6 s and caps results", async () => {
  const { relay, load, finish } = await withStore({ limits: { results: 100 }, faults: { delayMs: 6000 } });
  relay.add(...notes(250));
  expect(await finish(load({ kinds: [1] }))).toHaveLength(250);
});

test("a filter that needs several values of a tag works with a relay that cannot do that", async () => {
  const { relay, relays, load, finish } = await withStore();
  const tagged = (...topics: string[]) => alice.sign({ tags: topics.map((topic) => ["t", topic]) });
  relay.add(tagged("a"), tagged("a", "b"), tagged("c"));
  expect(await finish(load({ "&t": ["a", "b"] }))).toEqual([tagged("a", "b")]);
  expect(await relays.dashboard.list()).toMatchObject([{ error: null }]);
});

test("with no relay, or none that answers, the store answers", async () => {
  for (const urls of [[], [URL], ["wss://down.example"]]) {
    const { store, load, finish } = await withStore({ faults: { swallow: true } }, urls);
    await store.add(notes(1));
    expect(await finish(load({ kinds: [1] }))).toEqual(notes(1));
  }
});

test("an event that the store refuses is not broadcast", async () => {
  const { replication, store, sent } = await withStore();
  const [note, deleted] = notes(2);
  await store.add([alice.sign({ kind: 5, tags: [["e", deleted!.id]] })]);
  for (const candidate of [null, { ...note, content: "forged" }, deleted]) {
    await expect(replication.broadcast(candidate)).rejects.toMatchObject({ name: "InvalidEvent" });
  }
  expect(sent("EVENT")).toEqual([]);
});
