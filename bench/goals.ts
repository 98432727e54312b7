/** Larder's goals, as ratios to each row's best peer in the same run, and to itself at a larger size. */
import { median, printTarget } from "./figures.ts";
import { AWAITED_ADD, COLD_SCREEN, NEXT_SCREEN, RESTART_SCREEN, type Measurement } from "./measure.ts";
import type { Setting } from "./stage.ts";
import { FIRST_FEED, MANY_NOTES, NINE_QUERIES, SEARCH } from "./workloads.ts";

/** The other peers answer an `add` before they write. */
const COMMITS_FIRST = new Set(["nostrify"]);

const timeOf = (one: Measurement, workload: string): number => median(one.times.get(workload) ?? [Infinity]);

function judgeMemory({ store, heapPeak, ingestMemory = 0, queryMemory }: Measurement, most: number): void {
  if (heapPeak !== undefined) printTarget(`${store}: the worker at its peak, MB`, heapPeak, "at most", most);
  if (queryMemory === undefined) return;
  printTarget(`${store}: the whole process at its peak, MB`, Math.max(ingestMemory, queryMemory), "at most", most);
}

export function judgeAgainstPeers(ours: Measurement, peers: Measurement[], { browser, size }: Setting): void {
  const embedded = ours.store === "embedded";
  function atLeast(name: string, ratio: number, target: number): void {
    // A row that no chosen peer has, or that a kept profile skipped.
    if (Number.isFinite(ratio) && ratio > 0) printTarget(`${ours.store}: ${name}`, ratio, "at least", target);
  }
  const speedup = (workload: string, among = peers): number =>
    Math.min(...among.map((peer) => timeOf(peer, workload))) / timeOf(ours, workload);
  const rate = (field: "ingest" | "smallIngest"): number =>
    (ours[field] ?? NaN) / Math.max(...peers.map((peer) => peer[field] ?? NaN));
  const logs = NINE_QUERIES.map((workload) => Math.log(speedup(workload)));
  const mean = Math.exp(logs.reduce((sum, log) => sum + log) / logs.length);
  const meanGoals = browser === "firefox" ? [1.3, 2] : [2, 2.5];
  const committing = peers.filter(({ store }) => COMMITS_FIRST.has(store));

  atLeast("a cold screen, times as fast as the best peer", speedup(COLD_SCREEN), 1.75);
  atLeast("the next screen", speedup(NEXT_SCREEN), 2.5);
  atLeast(MANY_NOTES, speedup(MANY_NOTES), 1.2);
  atLeast("one awaited add, against the best peer that commits first", speedup(AWAITED_ADD, committing), 0.75);
  atLeast("ingest", rate("ingest"), 1.5);
  atLeast("ingest of the first 10,000", rate("smallIngest"), 1);
  atLeast("the nine queries at once, geometric mean", mean, meanGoals[Number(embedded)]!);
  atLeast("the first feed", speedup(FIRST_FEED), 1);
  atLeast("a duplicate, times as cheap as a new event", ours.duplicates! / ours.ingest!, 5);
  const smallest = Math.min(...peers.map(({ disk }) => disk!));
  if (peers.length > 0)
    printTarget(`${ours.store}: disk, times the smallest peer's`, ours.disk! / smallest, "at most", 0.6);
  printTarget(`${ours.store}: disk, MB for 100,000 events`, (ours.disk! * 100_000) / size, "at most", 60);
  judgeMemory(ours, 150);
}

export function judgeGrowth(grown: Measurement, first: Measurement, limited: Set<string>): void {
  const { store } = grown;
  for (const workload of [COLD_SCREEN, RESTART_SCREEN, ...NINE_QUERIES.filter((name) => limited.has(name))]) {
    const ratio = timeOf(grown, workload) / timeOf(first, workload);
    printTarget(`${store}: ${workload}, times as slow as at the first size`, ratio, "at most", 2);
  }
  printTarget(`${store}: the first search, ms`, grown.times.get(SEARCH)![0]!, "at most", 250);
  if (first.ingest && grown.ingest)
    printTarget(`${store}: ingest, times as slow as at the first size`, first.ingest / grown.ingest, "at most", 1.5);
  judgeMemory(grown, 400);
}
