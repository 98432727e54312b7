/**
 * The least time that some of the workloads can take in each host, whatever the store does. The store starts empty, and each
 * query is replaced by one that reads nothing. What is left is the browser's work, the messages and the live adds.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { liveEvents } from "./browsing-pages.ts";
import { freshEvents } from "./corpus.ts";
import { figure, median, printTable } from "./figures.ts";
import { CALM_MS, COLD_SCREEN, NEXT_SCREEN, screensOf, startFor } from "./measure.ts";
import { FOLLOWS } from "./page/screen.ts";
import type { StoreName } from "./page/stores.ts";
import { setStage, type Setting, type Stage } from "./stage.ts";
import type { StoreOptions } from "./stores.ts";

const [VISITS, PAGES, CALLS] = [7, 100, 50];

async function measure(stage: Stage, { browser: name }: Setting, host: StoreName): Promise<Record<string, number[]>> {
  const browser = await startFor(host, { browser: name });
  try {
    const tab = await stage.open(browser, host);
    await sleep(CALM_MS);
    await tab.call("skipReads");
    const lists = Array.from({ length: PAGES }, () => ({}));
    const { pages } = await tab.call("browse", lists, liveEvents(PAGES));
    const [calls, commits] = await tab.call("callsAndCommits", freshEvents(CALLS));
    await tab.page.close();
    // The address is as long as that of a real visit, which costs the browser time.
    const follows = freshEvents(FOLLOWS).map(({ id }) => id);
    const visits = [];
    while (visits.length < VISITS) visits.push(await screensOf(browser, stage, [host, ...follows], "?floor"));
    return {
      "A page of browsing": pages.map(({ ms }) => ms),
      [COLD_SCREEN]: visits.map(([cold]) => cold.ms),
      [NEXT_SCREEN]: visits.map(([, next]) => next.ms),
      "One call": calls,
      "One commit of one record, without Larder": commits,
    };
  } finally {
    await browser.close();
  }
}

export async function run({ hosts, ...setting }: StoreOptions): Promise<void> {
  const stage = await setStage({ ...setting, size: 2000 });
  const all: Record<string, number[]>[] = [];
  try {
    for (const host of hosts) all.push(await measure(stage, setting, host));
  } finally {
    await stage.close();
  }
  printTable([
    ["With queries that read nothing, median ms", ...hosts],
    ...Object.keys(all[0]!).map((row) => [row, ...all.map((times) => figure(median(times[row]!)))]),
  ]);
}
