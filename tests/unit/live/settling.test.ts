/** A feed that is scrolled to its end on the real engine, while relays, the network and storage go wrong. */
import { beforeEach, expect, test, vi } from "vitest";
import { seeded } from "../../../rig/random.ts";
import { liveQuery, profiles, reactions } from "../../../src/client/live.ts";
import { alice, bob, carol, idsOf, OUTBOX, relayList, startWorld, urlOf } from "../network/world.ts";
import { settle, useQuickFrames } from "./naive-store.ts";

beforeEach(() => void useQuickFrames());

const SEEDS = 12 * Number(process.env.LARDER_SEEDS ?? 1);
const TROUBLED_STEPS = 40;
/** Time for a slow relay to send a page, or for a silent one to be given up on for the relay lists and for the notes. */
const LONGEST_WAIT_MS = 30_000;
const PEOPLE = [alice, bob, carol];
const NAMES = ["a", "b", "home"];

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
  "it stops loading, and reaches every note (%i)",
  async (seed) => {
    vi.spyOn(console, "error").mockImplementation(() => {});
    const random = seeded(seed);
    const world = await startWorld({ verify: false, latencyMs: () => random.pick([0, 0, 30, 200]) });
    const { db, clock, home, network, reachable, until } = world;
    const relays = [world.relay("a"), world.relay("b"), home];
    const notes = PEOPLE.flatMap((person, i) => {
      const own = [...new Set([i, random.int(3)])];
      home.add(
        relayList(
          person,
          own.map((n) => NAMES[n]!),
        ),
      );
      return Array.from({ length: 5 + random.int(20) }, (_, n) => {
        const note = person.sign({ created_at: world.now() - 5000 - random.int(60), content: `${n}` });
        for (const index of own) relays[index]!.add(note);
        return note;
      });
    });

    let isTroubled = true;
    /** Calls of the store are late or fail. Those of an engine that has been stopped never arrive. */
    function troubleStore() {
      const store = world.engine().store as any;
      for (const name of ["add", "count", "query", "verify"]) {
        const call = store[name];
        store[name] = async (...args) => {
          if (isTroubled && random.chance(0.3)) await new Promise<void>((done) => clock.after(random.int(800), done));
          if (isTroubled && random.chance(0.05)) throw new Error("The disk has failed.");
          return world.engine().store === store ? call(...args) : new Promise(() => {});
        };
      }
    }
    troubleStore();

    const filter = { kinds: [1], authors: PEOPLE.map(({ pubkey }) => pubkey), limit: 3 + random.int(8) };
    const feed = liveQuery(db, filter, { network: OUTBOX, include: [profiles, reactions] });
    const stop = feed.subscribe(() => {});
    function scroll() {
      const { hasMore, loading } = feed.get();
      if (hasMore && !loading) void feed.more();
    }

    const mishaps: (() => unknown)[] = [
      () => network.cut(urlOf(random.pick(NAMES))),
      () => world.setOnline(random.chance(0.6)),
      () => reachable.delete(urlOf(random.pick(NAMES))) && network.cut(),
      () =>
        void (random.pick(relays).faults = random.pick([
          {},
          { delayMs: 2500 },
          { swallow: true },
          { refuseReads: "error: busy" },
        ])),
      () => settle(80).then(() => (world.restart(), troubleStore())),
    ];
    for (let step = random.int(TROUBLED_STEPS); step >= 0; step--) {
      if (random.chance(0.15)) await random.pick(mishaps)();
      if (random.chance(0.2)) scroll();
      await settle(random.int(40));
      clock.advance(random.pick([10, 50, 50, 400]));
    }

    isTroubled = false;
    const isIdle = () => !feed.get().loading && !feed.get().fetching;
    const deadline = clock.now() + LONGEST_WAIT_MS;
    scroll();
    await until(() => isIdle() || clock.now() > deadline, 250);
    expect(feed.get()).toMatchObject({ loading: false, fetching: false });

    world.setOnline(true);
    for (const [i, relay] of relays.entries()) {
      relay.faults = {};
      reachable.set(urlOf(NAMES[i]!), relay);
    }
    const end = clock.now() + 120_000;
    await until(() => (scroll(), (isIdle() && feed.get().complete && !feed.get().hasMore) || clock.now() > end), 500);
    expect({ ...feed.get(), events: idsOf(feed.get().events) }).toMatchObject({
      events: idsOf(notes),
      complete: true,
      hasMore: false,
    });
    stop();
  },
);
