/** Larder's hosts beside their peers, and beside themselves at a larger size. */
import type { Order } from "./corpus.ts";
import { figure, median, printTable } from "./figures.ts";
import { judgeAgainstPeers, judgeGrowth } from "./goals.ts";
import { measure, type Measurement } from "./measure.ts";
import type { StoreName } from "./page/stores.ts";
import { visitsFor } from "./screens.ts";
import { setStage, type Setting } from "./stage.ts";
import { surveyOf } from "./survey.ts";
import { questionsFor } from "./workloads.ts";

export const HOSTS: StoreName[] = ["extension", "embedded"];
export const PEERS: StoreName[] = ["nostr-idb", "nostrify", "worker-relay"];

export interface StoreOptions extends Setting {
  hosts: StoreName[];
  peers: StoreName[];
  orders: Order[];
  keep: boolean;
  /** A second size, at which the hosts alone run again. */
  large?: number;
}

function print({ size, order, browser }: Setting, all: Measurement[]): void {
  const row = (name: string, read: (one: Measurement) => number | undefined): string[] => [
    name,
    ...all.map((one) => figure(read(one))),
  ];
  const workloads = [...all[0]!.times.keys()];
  const withFirst = (samples: number[] = []): string => `${figure(median(samples))} (${figure(samples[0])})`;
  printTable([
    [`${size.toLocaleString("en")} events, ${order}, ${browser}`, ...all.map(({ store }) => store)],
    row("Ingest, events a second", (one) => one.ingest),
    row("Ingest of the first 10,000, events a second", (one) => one.smallIngest),
    row("Duplicates, events a second", (one) => one.duplicates),
    row("Disk, MB", (one) => one.disk),
    row("The worker at its peak, MB", (one) => one.heapPeak),
    row("Held by the worker at the end, MB", (one) => one.heap),
    row("Extension process, peak in ingest, MB", (one) => one.ingestMemory),
    row("Extension process, peak in queries, MB", (one) => one.queryMemory),
    ...workloads.map((name) => [`${name}, median (first) ms`, ...all.map(({ times }) => withFirst(times.get(name)))]),
    ["Wrong answers", ...all.map(({ wrong }) => String(wrong.length))],
  ]);
  for (const { store, wrong } of all) {
    if (wrong.length === 0) continue;
    console.log(`${store} was wrong in: ${[...new Set(wrong)].join("; ")}`);
    if (HOSTS.includes(store)) process.exitCode = 1;
  }
}

async function measureAll(
  setting: Setting & { keep: boolean },
  stores: StoreName[],
): Promise<{ all: Measurement[]; limited: Set<string> }> {
  const survey = await surveyOf(setting.size);
  const [questions, visits] = [await questionsFor(survey), await visitsFor(survey)];
  const stage = await setStage(setting);
  const all: Measurement[] = [];
  try {
    for (const store of stores) all.push(await measure({ ...setting, stage, visits, questions }, store));
  } finally {
    await stage.close();
  }
  print(setting, all);
  return { all, limited: new Set(questions.filter(({ filter }) => filter.limit).map(({ workload }) => workload)) };
}

export async function run({ hosts, peers, orders, large, ...rest }: StoreOptions): Promise<void> {
  for (const order of orders) {
    const { all } = await measureAll({ ...rest, order }, [...hosts, ...peers]);
    for (const ours of all.slice(0, hosts.length)) judgeAgainstPeers(ours, all.slice(hosts.length), rest);
    console.log();
    if (!large) continue;
    const grown = await measureAll({ ...rest, order, size: large }, hosts);
    grown.all.forEach((ours, i) => judgeGrowth(ours, all[i]!, grown.limited));
    console.log();
  }
}
