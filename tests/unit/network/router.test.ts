import { expect, test } from "vitest";
import { seeded } from "../../../rig/random.ts";
import { judgeAddress, PUBLIC_ONLY } from "../../../src/engine/replication/routing/addresses.ts";
import {
  drawQuality,
  NO_STATISTICS,
  observe,
  type Observation,
} from "../../../src/engine/replication/routing/estimates.ts";
import { chooseRelays, POOR_QUALITY, type RouterInput } from "../../../src/engine/replication/routing/router.ts";

/** Each relay is a letter, and each demand is the letters of its candidates. */
function choose(lists: string[], input: Partial<RouterInput> = {}, qualities: Record<string, number> = {}) {
  const demands = lists.map((list) => ({ candidates: list.split(""), assigned: [] }));
  const quality = (url: string) => qualities[url] ?? 0.8;
  const chosen = chooseRelays({ demands, quality, redundancy: 3, connected: new Set(), room: 20, ...input });
  return chosen.map((urls) => urls.join(""));
}

test.each([
  ["an author gets their three best relays", choose(["abcd"], {}, { a: 0.2, d: 0.9 }), ["dbc"]],
  ["a first relay for one author beats a second for two", choose(["ab", "ab", "c"], { room: 2 }), ["a", "a", "c"]],
  ["a relay that delivers beats a popular one", choose(["ab", "ac"], { room: 1 }, { a: 0.2 }), ["b", ""]],
  ["a poor relay is only a last resort", choose(["ab", "a"], {}, { a: 0.01 }), ["b", "a"]],
  ["a connected relay takes no room", choose(["a", "b"], { room: 0, connected: new Set("b") }), ["", "b"]],
  ["an open relay is preferred", choose(["ab"], { room: 1, open: new Set("b") }), ["b"]],
  ["a site at its limit dials nothing", choose(["ab", "c"], { dials: 0, open: new Set("b") }), ["b", ""]],
])("%s", (_, chosen, expected) => expect(chosen).toEqual(expected));

test("an active author is served before two quiet ones", () => {
  const demands = [0.3, 0.3, 2].map((weight, i) => ({ candidates: [i < 2 ? "a" : "b"], assigned: [], weight }));
  expect(choose([], { demands, room: 1 })).toEqual(["", "", "b"]);
});

test("any choice stays within the lists, the room and the redundancy, and uses the room where it helps", () => {
  const random = seeded(1);
  const letters = "abcdefghijklmnopqrstuvwxyz".split("");
  for (let round = 0; round < 200; round++) {
    const lists = Array.from({ length: 30 }, () => [...new Set(random.some(letters, 6))].join(""));
    const room = random.int(27);
    const chosen = choose(lists, { room }, Object.fromEntries(letters.map((url) => [url, 0.1 + 0.8 * random.next()])));
    expect(new Set(chosen.join("")).size).toBeLessThanOrEqual(room);
    for (const [i, urls] of chosen.entries()) {
      expect(lists[i]!.split("")).toEqual(expect.arrayContaining(urls.split("")));
      expect(urls.length).toBeLessThanOrEqual(3);
      if (room === 26) expect(urls.length).toBe(Math.min(3, lists[i]!.length));
    }
  }
});

const NOW = 1_700_000_000_000;
const ANSWERED = { type: "answered", latencyMs: 200 } as const;

function draws(observations: Observation[], laterMs = 0) {
  const statistics = observations.reduce((before, seen) => observe(before, seen, NOW), NO_STATISTICS);
  const random = seeded(observations.length);
  const all = Array.from({ length: 500 }, () => drawQuality(statistics, NOW + laterMs, () => random.next())).sort(
    (a, b) => a - b,
  );
  return { median: all[250]!, spread: all[475]! - all[25]!, most: all[499]! };
}

test("draws follow delivery and latency, and vary most for a relay that is unknown", () => {
  const delivering = (delivered: number): Observation[] => [
    ANSWERED,
    ANSWERED,
    { type: "delivery", delivered, expected: 10 },
  ];
  const [unknown, good, forgetful] = [draws([]), draws(delivering(10)), draws(delivering(1))];
  expect(good.median).toBeGreaterThan(1.3 * unknown.median);
  expect(forgetful.median).toBeLessThan(unknown.median);
  expect(draws([{ ...ANSWERED, latencyMs: 4000 }]).median).toBeLessThan(0.6 * draws([ANSWERED]).median);
  expect(unknown.spread).toBeGreaterThan(1.3 * good.spread);
});

test("a relay that failed rests, and gets another chance later or as soon as it answers", () => {
  expect(draws([{ type: "failed" }]).most).toBeLessThan(POOR_QUALITY);
  expect(draws([{ type: "failed" }], 3_600_000).median).toBeGreaterThan(POOR_QUALITY);
  expect(draws([{ type: "failed" }, ANSWERED]).median).toBeGreaterThan(0.3);
});

const OWN_SITE = { trustsSite: true, allowsLoopback: false };
const LOOPBACK_SITE = { trustsSite: true, allowsLoopback: true };

test.each([
  ["wss://relay.example.com", "event", PUBLIC_ONLY, true],
  ["ws://relay.example.com", "site", PUBLIC_ONLY, false],
  ["ws://localhost:7777", "site", PUBLIC_ONLY, false],
  ["wss://nas.local", "event", PUBLIC_ONLY, true],
  ["ws://192.168.1.2", "site", OWN_SITE, true],
  ["ws://localhost:7777", "event", OWN_SITE, false],
  ["ws://localhost:7777", "event", LOOPBACK_SITE, true],
  ["wss://192.168.1.2", "event", LOOPBACK_SITE, false],
  ["wss://blocked.example.com", "site", LOOPBACK_SITE, false],
] as const)("%s from a %s under %o may be dialled: %s", (url, source, rule, isAllowed) => {
  const facts = { rule, userRelays: ["wss://nas.local"], blocked: new Set(["wss://blocked.example.com"]) };
  expect("url" in judgeAddress(url, source, facts)).toBe(isAllowed);
});
