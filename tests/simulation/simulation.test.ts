/** A few seeds. `run.ts` runs many, and traces one. */
import { expect, test } from "vitest";
import { releasedSource } from "../../rig/released.ts";
import { loadEngine } from "./engine.ts";
import { simulate } from "./simulation.ts";

const engine = await loadEngine();

/** Runs that reach rare corners, most of them under clocks that jump. */
const HARD_SEEDS = [
  316, 418, 592, 690, 917, 1169, 1264, 1279, 1305, 1331, 1483, 1745, 2053, 2341, 3236, 4442, 4952, 6143, 9103,
];

/** The same, with guests and late relays. */
const HARD_LOCAL_FIRST_SEEDS = [111, 193, 263];

const RUNS = [
  ...Array.from({ length: 24 }, (_, seed) => ({ seed, basic: false })),
  ...HARD_LOCAL_FIRST_SEEDS.map((seed) => ({ seed, basic: false })),
  ...HARD_SEEDS.map((seed) => ({ seed, basic: true })),
];

test.each(RUNS)("seed $seed keeps the rules of sync", async ({ seed, basic }) => {
  const { faults, writes } = await simulate(engine, seed, { basic });
  expect(faults).toEqual([]);
  expect(writes).toBeGreaterThan(0);
});

test("a seed gives the same run each time", async () => {
  const traces: string[][] = [[], []];
  for (const lines of traces) await simulate(engine, 0, { log: (line) => lines.push(line) });
  expect(traces[0].length).toBeGreaterThan(100);
  expect(traces[1]).toEqual(traces[0]);
});

test("release 1.0.0 is found to break each of the four rules", async () => {
  const released = await loadEngine(await releasedSource());
  const unbroken = new Set(["rule 1", "rule 2", "rule 3", "rule 4"]);
  for (let seed = 0; seed < 100 && unbroken.size > 0; seed++)
    for (const { rule } of (await simulate(released, seed, { basic: true })).faults) unbroken.delete(rule);
  expect([...unbroken]).toEqual([]);
});
