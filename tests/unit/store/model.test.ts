import { expect, test } from "vitest";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import { parseSearch, relevance, wordsOf } from "../../../src/engine/protocol/search.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { seeded } from "../../../rig/random.ts";
import { AUTHORS, history } from "./histories.ts";
import { matches, Model } from "./model.ts";
import { setUp } from "./setup.ts";

const SEEDS = Array.from({ length: Number(process.env.LARDER_SEEDS ?? 12) }, (_, i) => i);
const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id);

function begin(seed: number) {
  const rig = setUp();
  const model = new Model(() => rig.clock.now() / 1000);
  const random = seeded(seed + 1000);
  const { events, filters } = history(seed, 120);
  const batch = () => Array.from({ length: 1 + random.int(random.chance(0.5) ? 2 : 20) }, () => random.pick(events));

  async function compare() {
    expect(await rig.query({})).toEqual(model.events);
    for (let i = 0; i < 4; i++) {
      const asked = filters();
      expect(await rig.ids(asked), JSON.stringify(asked)).toEqual(idsOf(model.query(asked)));
      expect(await rig.count(asked), JSON.stringify(asked)).toBe(model.count(asked));
    }
    const [searched] = filters(true) as [Filter];
    const score = (event: NostrEvent) => relevance(parseSearch(searched.search)!, wordsOf(event));
    const ranked = idsOf(model.query([searched]).sort((a, b) => score(b) - score(a)));
    expect(await rig.ids(searched), JSON.stringify(searched)).toEqual(ranked);
    expect(await rig.ids({ ...searched, limit: 2 })).toEqual(ranked.slice(0, 2));
    expect(await rig.count(searched)).toBe(ranked.length);
  }
  return { rig, model, random, filters, batch, compare };
}

test.each(SEEDS)("queries, counts, searches and live streams agree with a naive model (seed %i)", async (seed) => {
  const { rig, model, random, filters, batch, compare } = begin(seed);

  /** Does what the provider does with a stream, and remembers what the model says that it should hold. */
  async function follow(asked: Filter[]) {
    const held = new Set<string>();
    const skipped = new Set(idsOf(model.events));
    if (asked[0]!.search) for (const filter of asked) delete filter.limit;
    for (const { id } of model.query(asked)) skipped.delete(id);
    let after: number | undefined;
    const open = () =>
      rig.store.stream(parseFilters(asked), after === undefined ? undefined : { after, held: [...held] }, (part) => {
        after = part.through;
        for (const id of part.removed) held.delete(id);
        for (const event of part.added.map(eventOf)) {
          expect(asked.some((filter) => matches(filter, event))).toBe(true);
          if (event.kind === 20001) continue;
          skipped.delete(event.id);
          held.add(event.id);
        }
      });
    await open();
    return {
      open,
      check() {
        const wanted = model.events.filter((event) => asked.some((filter) => matches(filter, event)));
        expect([...held].sort(), JSON.stringify(asked)).toEqual(
          idsOf(wanted)
            .filter((id) => !skipped.has(id))
            .sort(),
        );
      },
    };
  }

  const streams: Awaited<ReturnType<typeof follow>>[] = [];
  for (let step = 0; step < 30; step++) {
    const away = random.chance(0.15);
    if (away) rig.restart();
    const batches = [batch(), ...(random.chance(0.3) ? [batch()] : [])];
    const reasons = await Promise.all(batches.map((events) => rig.add(...events)));
    expect(reasons).toEqual(batches.map((events) => events.map((event) => model.add(event))));
    if (random.chance(0.1)) {
      const asked = [{ ...filters()[0], authors: [random.pick(AUTHORS).pubkey] }];
      const doomed = idsOf(model.query(asked));
      expect(await rig.store.remove(parseFilters(asked))).toBe(doomed.length);
      model.drop(doomed);
    }
    if (random.chance(0.05)) await rig.store.dashboard.rebuildIndex();
    if (random.chance(0.3)) await rig.pass(1000);
    if (away) for (const { open } of streams) await open();
    if (step % 5 === 0) streams.push(await follow(filters(random.chance(0.25))));
    await compare();
    for (const { check } of streams) check();
  }
});

test.each(SEEDS)(
  "a crash at any write leaves what was acknowledged, and no half of a change (seed %i)",
  async (seed) => {
    const { rig, model, random, batch, compare } = begin(seed);
    let crashes = 0;
    for (let step = 0; step < 30 || (crashes <= 5 && step < 200); step++) {
      let writes = random.int(4);
      const crash = new Promise<"crashed">((resolve) => (rig.disk.onCrash = () => resolve("crashed")));
      rig.disk.fault = () => (writes-- === 0 ? random.pick(["crash", "crashAfter"] as const) : undefined);
      const events = batch();
      const acknowledged = (await Promise.race([rig.add(...events), crash])) !== "crashed";
      const maintenance = random.chance(0.2) ? rig.store.dashboard.rebuildIndex() : rig.pass(0);
      await Promise.race([maintenance, crash]);
      if (writes < 0) crashes++;
      rig.disk.fault = () => undefined;
      rig.restart();

      const before = model.events;
      for (const event of events) model.add(event);
      if (!acknowledged) {
        expect([idsOf(before), idsOf(model.events)]).toContainEqual(await rig.ids({}));
        // The provider sends an unanswered call again, unless its whole change is there already.
        if ((await rig.ids({})).join() === idsOf(before).join()) await rig.add(...events);
      }
      await compare();
    }
    expect(crashes).toBeGreaterThan(5);
  },
);

test.each(SEEDS)(
  "eviction keeps the budget and protected authors, and lets nothing deleted return (seed %i)",
  async (seed) => {
    const { rig, model, batch, compare } = begin(seed);
    const spared = AUTHORS[0]!.pubkey;
    const budgetBytes = 12_000;
    await rig.store.dashboard.configure({ budgetBytes, protectedAuthors: [spared] });
    let evictions = 0;
    for (let step = 0; step < 20; step++) {
      const events = batch();
      expect(await rig.add(...events)).toEqual(events.map((event) => model.add(event)));
      await rig.pass(0);
      const left = await rig.query({});
      const evicted = model.events.filter(({ id }) => !idsOf(left).includes(id));
      expect(evicted.filter(({ pubkey }) => pubkey === spared)).toEqual([]);
      const { bytes } = await rig.store.dashboard.usage();
      expect(bytes <= budgetBytes || left.every(({ pubkey }) => pubkey === spared)).toBe(true);
      evictions += evicted.length;
      model.drop(idsOf(evicted));
      await compare();
    }
    expect(evictions).toBeGreaterThan(0);
  },
);
