/** Larder beside its peers, and beside itself at a larger size. */
import { figure, printTable, printTarget } from "./figures.ts";
import { measure, type Measurement } from "./measure.ts";
import type { StoreName } from "./page/stores.ts";
import { setStage, type Setting } from "./stage.ts";
import { FIRST_FEED, questionsFor } from "./workloads.ts";

export const PEERS: StoreName[] = ["nostr-idb", "nostrify", "worker-relay"];

export interface StoreOptions extends Setting {
  peers: StoreName[];
  /** A second size, at which Larder alone runs again. */
  large?: number;
}

function judgeMemory({ heapPeak, ingestMemory = NaN, queryMemory = NaN }: Measurement, most: number): void {
  if (heapPeak !== undefined) printTarget("The worker at its peak, MB", heapPeak, "at most", most);
  printTarget("The whole extension process at its peak, MB", Math.max(ingestMemory, queryMemory), "at most", most);
}

async function measureAll(setting: Setting, names: StoreName[]): Promise<Measurement[]> {
  const { browser, size } = setting;
  const questions = await questionsFor(size);
  const stage = await setStage(setting);
  const all: Measurement[] = [];
  try {
    for (const name of names) all.push(await measure(browser, stage, name, questions));
  } finally {
    await stage.close();
  }
  const ours = all[0]!;
  const row = (name: string, read: (one: Measurement) => number | undefined, first = ""): string[] => [
    name,
    ...all.map((one) => figure(read(one))),
    first,
  ];
  printTable([
    [`${size.toLocaleString("en")} events, ${browser}`, ...names, "larder's first call"],
    row("Ingest, events a second", (one) => one.ingest),
    row("Duplicates, events a second", (one) => one.duplicates),
    row("Disk, MB", (one) => one.disk),
    row("The worker at its peak, MB", (one) => one.heapPeak),
    row("Held by the worker at the end, MB", (one) => one.heap),
    row("Extension process, peak in ingest, MB", (one) => one.ingestMemory),
    row("Extension process, peak in queries, MB", (one) => one.queryMemory),
    ...[...ours.firsts].map(([name, first]) => row(`${name}, ms`, (one) => one.medians.get(name), figure(first))),
    ...[...ours.laterMedians.keys()].map((name) => row(`Later: ${name}, ms`, (one) => one.laterMedians.get(name))),
    ["Wrong answers", ...all.map(({ wrong }) => String(wrong.length)), ""],
  ]);
  all.forEach(
    ({ wrong }, i) => wrong.length > 0 && console.log(`${names[i]} was wrong in: ${[...new Set(wrong)].join("; ")}`),
  );
  if (ours.wrong.length > 0) process.exitCode = 1;
  return all;
}

function compareWithPeers(ours: Measurement, peers: Measurement[]): void {
  const best = (pass: "medians" | "laterMedians", workload: string): number =>
    Math.min(...peers.map((peer) => peer[pass].get(workload) ?? Infinity));
  for (const [pass, when] of [
    ["medians", "At once"],
    ["laterMedians", "Later"],
  ] as const) {
    const speedups = [...ours[pass]].filter(([name]) => name !== FIRST_FEED).map(([name, ms]) => best(pass, name) / ms);
    const mean = Math.exp(speedups.reduce((sum, ratio) => sum + Math.log(ratio), 0) / speedups.length);
    printTarget(`${when}: times as fast as each row's best peer, geometric mean`, mean, "at least", 1.5);
    printTarget(`${when}: the worst row, times as slow as its best peer`, 1 / Math.min(...speedups), "at most", 1.3);
  }
  printTarget(
    "Ingest, times the best peer's rate",
    ours.ingest / Math.max(...peers.map((peer) => peer.ingest)),
    "at least",
    1,
  );
  printTarget(
    "First feed, times the best peer's",
    ours.medians.get(FIRST_FEED)! / best("medians", FIRST_FEED),
    "at most",
    1,
  );
  printTarget(
    "Disk, times the smallest peer's",
    ours.disk / Math.min(...peers.map((peer) => peer.disk)),
    "at most",
    0.6,
  );
}

export async function run({ peers, large, ...setting }: StoreOptions): Promise<void> {
  const [ours, ...others] = (await measureAll(setting, ["larder", ...peers])) as [Measurement, ...Measurement[]];
  if (others.length > 0) compareWithPeers(ours, others);
  printTarget("A duplicate, times as cheap as a new event", ours.duplicates! / ours.ingest, "at least", 5);
  judgeMemory(ours, 150);
  if (!large) return;

  console.log();
  const [grown] = (await measureAll({ ...setting, size: large }, ["larder"])) as [Measurement];
  for (const [name, ms] of grown.medians) {
    if (name === FIRST_FEED) printTarget("First feed, ms", ms, "at most", 1000);
    else if (grown.limited.has(name))
      printTarget(`${name}, times as slow as at the first size`, ms / ours.medians.get(name)!, "at most", 2);
  }
  printTarget("Ingest, times as slow as at the first size", ours.ingest / grown.ingest, "at most", 1.5);
  judgeMemory(grown, 400);
}
