/** Nothing that has not been verified may decide what the pool reads or delivers. */
import { expect, test, vi } from "vitest";
import { seeded } from "../../../rig/random.ts";
import { createVerify } from "../../../src/engine/relays/messages/verify.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { signatures, testPlatform } from "../../support/platform.ts";
import { alice, idsOf, NOW, unsigned, URL, world } from "./world.ts";

const forged = (event: NostrEvent): NostrEvent => ({ ...event, sig: "1".repeat(128) });
const NOTES = { kinds: [1], authors: [alice.pubkey] };

test("whatever invalid events a relay has stored among the real ones, a complete read has all the real ones", async () => {
  let complete = 0;
  for (let seed = 1; seed <= 40; seed++) {
    const random = seeded(seed);
    const profile = random.pick(["strfry", "khatru", "nostream", undefined] as const);
    const { relay, read } = world({ profile, limits: { results: 50 }, settings: { greetingMs: 0 } });
    const times = (span: number) => () => ({ created_at: NOW - random.pick([...Array(span).keys()]) });
    const real = unsigned(random.pick([1, 30, 120]), times(200));
    const bad = unsigned(random.pick([1, 49, 160]), times(random.pick([1, 10, 400])));
    relay.add(...real, ...bad.map((event) => (random.chance(0.5) ? forged(event) : { ...event, sig: "" })));
    const result = await read(NOTES);
    expect(idsOf(real), `seed ${seed}`).toEqual(expect.arrayContaining(idsOf(result.events)));
    if (result.complete) expect(idsOf(result.events), `seed ${seed}`).toEqual(idsOf(real));
    complete += Number(result.complete);
  }
  expect(complete).toBeGreaterThan(28);
});

test("forged events use up no limit, and do not stand in for an event that was asked for by id", async () => {
  const { relay, read } = world();
  const real = unsigned(5, (i) => ({ created_at: NOW - 100 - i }));
  relay.add(...real, ...unsigned(30).map(forged));
  expect(await read({ ...NOTES, limit: 3 })).toEqual({ complete: true, events: real.slice(0, 3) });
  relay.faults.results = (found) => found.flatMap((event) => [forged(event), event]);
  expect((await read({ ids: [real[0].id] })).events).toEqual([real[0]]);
});

test("a page that was fetched ahead because of a forged date is not used", async () => {
  const { relay, read } = world();
  const real = unsigned(1100);
  relay.add(...real);
  const lure = forged(unsigned(1, () => ({ created_at: NOW - 1000 }))[0]);
  relay.faults.results = (found, { until }) => (until === undefined ? [...found, lure] : found);
  const { complete, events } = await read(NOTES);
  expect([complete, idsOf(events)]).toEqual([true, idsOf(real)]);
});

test("a forged copy on a subscription is reported, and does not hide the real event", async () => {
  const { relay, pool, pass } = world();
  const event = vi.fn();
  pool.subscribe(URL, [{ ...NOTES, limit: 0 }], { event });
  await pass(0);
  const [id] = relay.connections[0].subscriptions.keys();
  const note = alice.sign();
  for (const copy of [{ ...note, content: "edited" }, forged(note), note, note])
    relay.sendRaw(JSON.stringify(["EVENT", id, copy]));
  await pass(0);
  expect([event.mock.calls, await pool.fault(URL)]).toEqual([[[note]], expect.stringContaining("signature")]);
});

test("copies of one event cost one signature check, and an altered copy is still caught", async () => {
  const check = vi.fn(await signatures());
  const verify = createVerify(testPlatform(), async () => check);
  const note = alice.sign();
  expect(
    await Promise.all([verify([note, { ...note }]), verify([{ ...note }, { ...note, content: "edited" }])]),
  ).toEqual([
    [true, true],
    [true, false],
  ]);
  expect(check).toHaveBeenCalledTimes(1);
});

test.each([
  ["every page", () => true],
  ["the first page", ({ until }: Filter) => until === undefined],
])("an invalid event that is added to %s does not disguise a result cap", async (_, isDamaged) => {
  for (const profile of ["strfry", "khatru", "nostream", undefined] as const) {
    for (const [newer, info] of [0, 30, 130].flatMap((count) => [true, false].map((has) => [count, has] as const))) {
      const { relay, read } = world({ profile, info, limits: { results: 100 }, settings: { greetingMs: 0 } });
      const real = [...unsigned(newer), ...unsigned(101, () => ({ created_at: NOW - 500 }))];
      relay.add(...real);
      relay.faults.results = (found, filter) =>
        found.length > 0 && isDamaged(filter) ? [...found, forged(found[0])] : found;
      const { complete, events } = await read(NOTES);
      expect.soft(complete && events.length < real.length, `${profile}, ${newer} newer, NIP-11: ${info}`).toBe(false);
    }
  }
});
