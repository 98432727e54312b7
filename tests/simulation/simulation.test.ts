import { afterEach, expect, test } from "vitest";
import { seeded } from "../../rig/random.ts";
import { simulate, type Tally } from "./simulation.ts";

const SEEDS = Number(process.env.LARDER_SEEDS ?? 40);
const FIRST = Number(process.env.LARDER_FIRST_SEED ?? 0);

const original = { random: Math.random, getRandomValues: crypto.getRandomValues, error: console.error };

afterEach(() => {
  Math.random = original.random;
  crypto.getRandomValues = original.getRandomValues;
  console.error = original.error;
});

/** The product's ids and jitter come from the seed too, so that a run can be repeated. */
async function run(seed: number): Promise<Tally> {
  const random = seeded(seed);
  const logged: string[] = [];
  Math.random = random.next;
  crypto.getRandomValues = ((bytes: Uint8Array) => bytes.set(bytes.map(() => random.int(256))) ?? bytes) as never;
  console.error = (error) => logged.push(`seed ${seed}: ${error?.stack}`);
  const tally = await simulate(seed, random);
  return { ...tally, faults: [...tally.faults, ...logged] };
}

test("a seed gives the same run each time", async () => {
  expect(await run(FIRST)).toEqual(await run(FIRST));
});

test(
  "through partitions, crashes and skewed clocks, devices end up agreeing, with no write lost and no value torn",
  { timeout: 60_000 + 2000 * SEEDS },
  async () => {
    const total = { writes: 0, acknowledged: 0, reads: 0, crashes: 0 };
    const faults: string[] = [];
    for (let seed = FIRST; seed < FIRST + SEEDS; seed++) {
      const tally = await run(seed);
      faults.push(...tally.faults);
      for (const key of Object.keys(total) as (keyof typeof total)[]) total[key] += tally[key];
    }
    if (process.env.LARDER_SEEDS) console.log(`${SEEDS} seeds from ${FIRST}:`, total, `${faults.length} faults`);
    expect(faults).toEqual([]);
    expect(total.acknowledged).toBeGreaterThan(total.writes / 2);
  },
);
