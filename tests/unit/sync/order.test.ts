/** Properties of the order of writes, on seeded random versions whose times often collide. */
import { describe, expect, test } from "vitest";
import { seeded, type Random } from "../../../rig/random.ts";
import { compareVersions, withArrival } from "../../../src/engine/sync/items/history.ts";
import { emptyItem, type Version } from "../../../src/engine/sync/items/item.ts";
import { compareTimes, compareWrites, createdAtFor, timeAfter } from "../../../src/engine/sync/order/clock.ts";
import { ancestorsAfter, isLost, withAncestors } from "../../../src/engine/sync/order/conflict.ts";
import { correctedTime, prevails } from "../../../src/engine/sync/order/correction.ts";
import { decodeDocument, encodeDocument, merge } from "../../../src/engine/sync/wire/map-document.ts";
import { timedEntry, timeOfEntry } from "../../../src/engine/sync/wire/map-entry.ts";

const NOW = 1_800_000_000_000;
const [SECOND, HOUR] = [1000, 3_600_000];
const SEEDS = [...Array(300).keys()];
const OFFSETS = [-HOUR, -SECOND, -1, 0, 1, 999, HOUR];

const at = (offset: number, seen = 0) => ({ at: NOW + offset, rank: NOW + offset, seen });
/** The time of a writer that sets no `written_at` tag, such as release 1.0.0. */
const untagged = (offset: number) => ({ at: NOW + offset, rank: NOW + offset + 999 });

function randomTime(random: Random) {
  const time = at(random.pick(OFFSETS), NOW + random.pick(OFFSETS));
  return { ...time, rank: time.rank + random.pick([0, 0, 1, HOUR]) };
}

/** Some are deletions, some have no time, and some are the same write signed again. */
function randomVersions(random: Random, count: number): Version[] {
  return Array.from({ length: count }, (_, i) => {
    const time = randomTime(random);
    return {
      id: `${random.int(3)}${i}`,
      write: `write ${random.int(count)}`,
      created_at: createdAtFor(time) + random.int(2),
      time: random.chance(0.2) ? undefined : time,
      deleted: random.chance(0.2),
      deviceId: "other",
      expiresAt: null,
      marked: false,
      chunks: 0,
      bytes: 1,
    };
  });
}

const shuffled = <T>(random: Random, items: T[]) =>
  items
    .map((item) => [random.next(), item] as const)
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

describe("the order", () => {
  test("is total: of two different versions exactly one wins", () => {
    for (const seed of SEEDS) {
      const [a, b] = randomVersions(seeded(seed), 2);
      expect([compareVersions(a, a), Math.sign(compareVersions(a, b)) * Math.sign(compareVersions(b, a))]).toEqual([
        0, -1,
      ]);
    }
  });

  test("is transitive", () => {
    for (const seed of SEEDS) {
      const versions = randomVersions(seeded(seed), 6);
      const wins = (a: Version, b: Version) => compareVersions(a, b) > 0;
      const broken = versions.some((a) =>
        versions.some((b) => versions.some((c) => wins(a, b) && wins(b, c) && !wins(a, c))),
      );
      expect(broken, `seed ${seed}`).toBe(false);
    }
  });

  test("gives a category the same value in any order of arrival, whatever the device's clock says", () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const versions = randomVersions(random, 2 + random.int(12));
      const winner = versions.toSorted(compareVersions).at(-1)!;
      for (let round = 0; round < 5; round++) {
        let item = emptyItem({ namespace: "app", pubkey: "key", type: "category", name: "x" });
        for (const version of shuffled(random, [...versions, ...versions]))
          item = withArrival(item, version, NOW + random.pick(OFFSETS));
        expect(item.versions[0].id, `seed ${seed}`).toBe(winner.id);
      }
    }
  });

  test("gives a map the same entries in any order and grouping of its documents", () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const documents = Array.from({ length: 5 }, (_, i) => ({
        erased: random.chance(0.1) ? NOW + random.pick(OFFSETS) : 0,
        entries: new Map(
          ["a", "b"].map((key) => [
            key,
            timedEntry(key, randomTime(random), `${i}`.repeat(16), random.pick([null, `${i}`])),
          ]),
        ),
      }));
      const [first, ...rest] = shuffled(random, documents);
      expect(merge([merge(rest), first, first]), `seed ${seed}`).toEqual(merge(documents));
    }
  });

  test("ranks map entries by their clock as it ranks values, and their times survive encoding", () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const times = [withAncestors(randomTime(random), [7, 0]), randomTime(random)];
      const entries = new Map(times.map((time, i) => [`${i}`, timedEntry(`${i}`, time, "0".repeat(16), "1")]));
      const [a, b] = decodeDocument(encodeDocument({ erased: 0, entries })).entries.values();
      expect([timeOfEntry(a), timeOfEntry(b)]).toEqual(times);
      const order = Math.sign(compareTimes(times[0], times[1]));
      if (order !== 0) expect(Math.sign(compareWrites(a, b)), `seed ${seed}`).toBe(order);
    }
  });

  test("places a write after what its device has seen, whatever its clock says", () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const known = randomTime(random);
      expect(compareTimes(timeAfter(NOW + random.pick(OFFSETS), known), known)).toBeGreaterThan(0);
    }
    const time = timeAfter(NOW, at(HOUR));
    expect(time).toEqual({ at: NOW, rank: NOW + HOUR + 1, seen: NOW + HOUR });
    expect([createdAtFor(time), createdAtFor(at(0), NOW / SECOND + 5)]).toEqual([
      (NOW + HOUR) / SECOND,
      NOW / SECOND + 6,
    ]);
  });
});

describe("correcting a wrong clock", () => {
  const own = { base: 0 };
  test.each([
    ["beats an earlier one", at(0), own, at(-1), true],
    ["loses to a later one", at(-HOUR), own, at(-1), false],
    ["beats one whose time is in the future", at(0), own, at(HOUR), true],
    ["loses to that one if its writer had seen it", at(-100), own, at(HOUR, NOW - 100), false],
    ["that is older than the other's error loses", at(-2 * HOUR), own, at(HOUR), false],
    ["beats a burst of a writer that gives no time", at(-10 * SECOND), own, untagged(8 * SECOND), true],
    ["from a fast clock beats what it had seen", at(HOUR), { base: NOW - 5 }, at(-5), true],
    ["from a fast clock beats nothing else", at(HOUR), { base: NOW - 5 }, at(-4), false],
    ["that is provisional loses to any value", at(0), { ...own, provisional: true }, at(-HOUR), false],
  ])("an unconfirmed write %s", (_, time, mine, rival, wins) => {
    expect(prevails({ time, own: mine }, { time: rival, outranks: true }, NOW)).toBe(wins);
  });

  test("gives a write that prevails a time at which the order agrees", () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const write = {
        time: randomTime(random),
        own: { base: NOW + random.pick(OFFSETS), clockWasAhead: random.chance(0.3) },
      };
      const rival = randomTime(random);
      if (prevails(write, { time: rival, outranks: true }, NOW))
        expect(compareTimes(correctedTime(write, rival, NOW), rival), `seed ${seed}`).toBeGreaterThan(0);
    }
  });
});

describe("a confirmed write is lost", () => {
  const mine = { time: at(10), own: { base: 0, confirmed: true } };
  /** A write by another device that replaces `known`. */
  const over = (known, offset: number) => withAncestors(timeAfter(NOW + offset, known), ancestorsAfter(known, false));
  const chain = (first, length: number) => Array.from({ length }).reduce((known, _, i) => over(known, 30 + i), first);

  test.each([
    ["not when the winner had seen it", over(mine.time, 20), false],
    ["not when an ancestor of the winner had", chain(mine.time, 3), false],
    ["when the winner had seen nothing", over(undefined, 20), true],
    ["when the winner had seen only an older write", over(at(5), 20), true],
    ["when three more writes have followed such a winner", chain(over(undefined, 20), 3), true],
    ["not when the winner's ancestors do not reach back to it", chain(mine.time, 9), false],
    ["not when the winner does not say what it had seen", untagged(20), false],
  ])("%s", (_, winner, expected) => {
    expect(isLost(mine, winner)).toBe(expected);
  });
});
