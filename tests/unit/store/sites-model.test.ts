/** Several sites share the store, with personal and unpublished events and sources, and each is checked against the model. */
import { expect, test } from "vitest";
import { seeded } from "../../../rig/random.ts";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import type { Viewer } from "../../../src/engine/store/contract.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { AUTHORS, history } from "./histories.ts";
import { Model } from "./model.ts";
import { setUp } from "./setup.ts";

const SEEDS = Array.from({ length: Number(process.env.LARDER_SEEDS ?? 8) }, (_, i) => i);
const VIEWERS: Viewer[] = ["a", "b", "c"].map((name) => ({
  site: `https://${name}.example`,
  seesPersonal: name === "c",
}));
const RELAYS = Array.from({ length: 10 }, (_, i) => `wss://relay${i}.example`);
const idsOf = (events: NostrEvent[]) => events.map(({ id }) => id);

test.each(SEEDS)("every call and stream of every site agrees with a naive model (seed %i)", async (seed) => {
  const rig = setUp();
  const model = new Model(() => rig.clock.now() / 1000);
  const { chance, int, pick, some } = seeded(seed + 2000);
  const { events, filters } = history(seed, 70);
  const asked = (withSearch = false) =>
    filters(withSearch).map((filter) => (chance(0.2) ? { ...filter, seenOn: some(RELAYS, 6) } : filter));

  async function follow(wanted: Filter[], viewer: Viewer) {
    const held = new Set<string>();
    let after: number | undefined;
    const open = () =>
      rig.store.stream(
        parseFilters(wanted),
        after === undefined ? undefined : { after, held: [...held] },
        ({ added, removed, through }) => {
          after = through;
          // A removal of what the stream never had would tell of a hidden event.
          for (const id of removed) if (!held.delete(id)) held.add(`removed, but never sent: ${id}`);
          for (const { id, kind } of added.map(eventOf)) if (kind !== 20001) held.add(id);
        },
        viewer,
      );
    await open();
    return {
      open,
      check: () =>
        expect([...held].sort(), JSON.stringify([wanted, viewer])).toEqual(idsOf(model.query(wanted, viewer)).sort()),
    };
  }

  async function act(viewer: Viewer) {
    const batch = Array.from({ length: 1 + int(6) }, () => pick(events));
    if (chance(0.08)) {
      const wanted = [{ ...asked()[0], authors: [pick(AUTHORS).pubkey] }];
      const doomed = idsOf(model.query(wanted, viewer));
      expect(await rig.store.remove(parseFilters(wanted), viewer)).toBe(doomed.length);
      model.remove(doomed, viewer);
    } else if (chance(0.12) && model.events.length > 0) {
      const ids = idsOf(some(model.events, 20));
      const doomed = idsOf(model.unpublished(viewer)).filter((id) => ids.includes(id));
      expect(await rig.store.discardUnpublished(ids, viewer)).toBe(doomed.length);
      model.remove(doomed, viewer);
    } else if (chance(0.1)) {
      const [event, relay] = [pick([...model.unpublished(viewer), ...batch]), pick(RELAYS)];
      await rig.store.confirm([event.id], relay);
      if (idsOf(model.events).includes(event.id)) model.add(event, {}, relay);
    } else {
      const relays = batch.map(() => (chance(0.3) ? pick(RELAYS) : undefined));
      const provenance = { ...(chance(0.9) && viewer), relays };
      if (provenance.site && chance(0.5)) Object.assign(provenance, { unpublished: true });
      expect(await rig.addFrom(provenance, ...batch)).toEqual(
        batch.map((event, i) => model.add(event, provenance, relays[i])),
      );
    }
  }

  async function compare(viewer: Viewer | undefined) {
    expect(await rig.ids({}, viewer)).toEqual(idsOf(model.query([{}], viewer)));
    const [plain, search] = [asked(), asked(true)];
    expect(await rig.ids(plain, viewer), JSON.stringify(plain)).toEqual(idsOf(model.query(plain, viewer)));
    expect(await rig.count(plain, viewer)).toBe(model.count(plain, viewer));
    expect((await rig.ids(search, viewer)).sort()).toEqual(idsOf(model.query(search, viewer)).sort());
    const sources = await rig.store.sources(idsOf(events), viewer);
    expect(sources.map(({ relays }) => relays)).toEqual(model.relays(idsOf(events), viewer));
    expect(sources.filter(({ relays, seenAt }) => (seenAt === null) !== (relays.length === 0))).toEqual([]);
    const { pubkey } = pick(AUTHORS);
    const list = await rig.store.replaceable(3, pubkey, "", viewer);
    expect(list && eventOf(list)).toEqual(model.query([{ kinds: [3], authors: [pubkey] }], viewer)[0]);
    if (viewer)
      expect((await rig.store.unpublished(viewer)).map(({ event }) => event)).toEqual(model.unpublished(viewer));
  }

  const streams = [];
  for (const viewer of VIEWERS) streams.push(await follow([{}], viewer));
  for (let step = 0; step < 50; step++) {
    const away = chance(0.15);
    if (away) rig.restart();
    await act(pick(VIEWERS));
    if (chance(0.03)) await rig.store.dashboard.rebuildIndex();
    if (chance(0.15)) await rig.pass(1000);
    if (away) for (const { open } of streams) await open();
    if (step % 10 === 0)
      streams.push(
        await follow(
          asked(chance(0.3)).map((filter) => ({ ...filter, limit: undefined })),
          pick(VIEWERS),
        ),
      );
    await compare(pick([...VIEWERS, undefined]));
    for (const { check } of streams) check();
  }
});
