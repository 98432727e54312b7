/**
 * Runs many seeds, and counts those that break each rule.
 *
 *   npx tsx tests/simulation/run.ts --seeds 10000 [--first 0] [--basic] [--checkout FOLDER | --released]
 *   npx tsx tests/simulation/run.ts --trace SEED
 */
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { releasedSource } from "../../rig/released.ts";
import { loadEngine } from "./engine.ts";
import { simulate } from "./simulation.ts";

const text = { type: "string" } as const;
const flag = { type: "boolean" } as const;
const { values } = parseArgs({
  options: { seeds: text, first: text, trace: text, checkout: text, released: flag, basic: flag },
});
const first = Number(values.trace ?? values.first ?? 0);
const count = values.trace ? 1 : Number(values.seeds ?? 1000);
if (!Number.isInteger(first) || !Number.isInteger(count)) throw new Error("Seeds are whole numbers.");
const engine = await loadEngine(values.released ? await releasedSource() : values.checkout && resolve(values.checkout));

/** The seeds that show each rule broken, and each kind of fault. */
const found = new Map<string, Map<number, number>>();
const total = { failed: 0, writes: 0, synced: 0, pending: 0, reads: 0, crashes: 0, adopted: 0, conflicts: 0 };
const options = { basic: values.basic ?? values.released, log: values.trace ? console.log : undefined };
const started = performance.now();
// Errors are part of every run, and their stacks are a tenth of its time.
if (!values.trace) Error.stackTraceLimit = 0;
for (let seed = first; seed < first + count; seed++) {
  const { faults, tally, writes, features } = await simulate(engine, seed, options);
  for (const [name, amount] of Object.entries({ ...tally, writes, failed: Math.min(1, faults.length) }))
    total[name] += amount;
  if (faults.length > 0 && count > 1) console.error(`seed ${seed}: ${faults[0].rule}: ${faults[0].kind}`);
  for (const title of faults.flatMap(({ rule, kind }) => [rule, `${rule}: ${kind}`]))
    found.set(title, (found.get(title) ?? new Map()).set(seed, features.size));
}

for (const [title, seeds] of [...found].sort(([a], [b]) => (a < b ? -1 : 1))) {
  // The runs with the fewest kinds of fault are the easiest to read.
  const simplest = [...seeds]
    .sort(([, a], [, b]) => a - b)
    .slice(0, 5)
    .map(([seed]) => seed);
  console.log(
    `${String(seeds.size).padStart(6)} ${title}${title.includes(":") ? ` (seeds ${simplest.join(" ")})` : ""}`,
  );
}
console.log(
  `${count} seeds from ${first} in ${Math.round((performance.now() - started) / 1000)} s:`,
  JSON.stringify(total),
);
process.exitCode = total.failed > 0 ? 1 : 0;
