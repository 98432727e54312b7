/** Faults that only the real nostream showed. */
import { expect, test } from "vitest";
import { alice, idsOf, NOW, unsigned, URL, world } from "./world.ts";

const TOPIC = { kinds: [1], "#t": ["topic"] };
const tagged = (count: number, newest: number) =>
  unsigned(count, (i) => ({ created_at: newest - i, tags: [["t", "topic"]] }));
const deletionOf = (events) => unsigned(1, () => ({ kind: 5, tags: events.map(({ id }) => ["e", id]) }))[0];

test.each([true, false])(
  "a first request that nostream drops is sent again within a second (NIP-11: %s)",
  async (info) => {
    const [note] = unsigned(1);
    const reading = world({ profile: "nostream", info });
    reading.relay.add(note);
    expect(await reading.read({ ids: [note.id] })).toEqual({ complete: true, events: [note] });
    const writing = world({ profile: "nostream", info });
    expect(await writing.finish(writing.pool.publish(URL, alice.sign()))).toMatchObject({ code: "ok" });
    for (const { clock } of [reading, writing]) expect(clock.now() - NOW * 1000).toBeLessThan(1000);
  },
);

test("once a relay is known to be nostream, nothing is sent before its challenge", async () => {
  const { relay, read, pass, pool, finish } = world({ profile: "nostream" });
  await read({ ids: ["0".repeat(64)] });
  await pass(30_000);
  await finish(pool.publish(URL, alice.sign()));
  expect(relay.connections[1].frames).toHaveLength(1);
});

test.each([undefined, 10])(
  "a read by tag with a limit of %s finds what lies behind 5,200 deleted rows",
  async (limit) => {
    const { relay, read, sent } = world({ profile: "nostream" });
    const [deleted, kept] = [tagged(5200, NOW), tagged(10, NOW - 6000)];
    relay.add(...deleted, ...kept, deletionOf(deleted));
    const { complete, events } = await read({ ...TOPIC, limit });
    expect([complete, idsOf(events)]).toEqual([true, idsOf(kept)]);
    expect(sent("COUNT").join()).not.toContain("#t");
  },
);

test("an event between two long runs of deleted rows is found, or else the read is incomplete", async () => {
  for (const counts of [true, false]) {
    const { relay, read } = world({ profile: "nostream", settings: { counts } });
    const deleted = [...tagged(5200, NOW), ...tagged(600, NOW - 7000)];
    const kept = [...tagged(1, NOW - 6000), ...tagged(1, NOW - 8000)];
    relay.add(...deleted, ...kept, deletionOf(deleted));
    const { complete, events } = await read(TOPIC);
    expect([complete, events.length]).toEqual(counts ? [true, 2] : [false, 1]);
  }
});

test.each([0, 3])("a read by tag with %i matches costs two requests and no count", async (count) => {
  const { relay, read, sent } = world({ profile: "nostream" });
  relay.add(...tagged(count, NOW));
  await read({ ids: ["0".repeat(64)] });
  relay.frames.length = 0;
  expect((await read(TOPIC)).complete).toBe(true);
  expect([sent("REQ").length, sent("COUNT").length]).toEqual([2, 0]);
});

test("exactly 1,200 events in one second are a complete answer", async () => {
  const { relay, read } = world({ profile: "nostream" });
  relay.add(...unsigned(1200, () => ({ created_at: NOW })));
  const { complete, events } = await read({ authors: [alice.pubkey] });
  expect([complete, events.length]).toEqual([true, 1200]);
});

test("an `until` past 2038 is answered, and a long tag name fails within seconds", async () => {
  const { relay, read, clock } = world({ profile: "nostream" });
  relay.add(...unsigned(2));
  expect((await read({ kinds: [1], until: 2 ** 32 })).events).toHaveLength(2);
  expect(await read({ "#long": ["a"] })).toMatchObject({ complete: false, reason: expect.stringContaining("#long") });
  expect(clock.now() - NOW * 1000).toBeLessThan(5000);
});
