/** Takes one store through ingest, a browser restart and every query. */
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { median } from "./figures.ts";
import { diskOf, gaugeHeap, watchMemory } from "./footprint.ts";
import type { StoreName } from "./page/stores.ts";
import type { Stage } from "./stage.ts";
import { FIRST_FEED, SEARCH, type Question } from "./workloads.ts";

export interface Measurement {
  /** Events a second. */
  ingest: number;
  duplicates?: number;
  /** Megabytes. */
  disk: number;
  ingestMemory?: number;
  queryMemory?: number;
  heapPeak?: number;
  heap?: number;
  /** Milliseconds by workload: the median, and the first call. */
  medians: Map<string, number>;
  firsts: Map<string, number>;
  laterMedians: Map<string, number>;
  /** The workloads whose filters have a limit. */
  limited: Set<string>;
  wrong: string[];
}

const DUPLICATE_CHUNKS = 10;
/** Lets a browser that has just started finish its own work. */
const CALM_MS = 3000;
const PAUSE_MS = 5000;

const mediansOf = (times: Map<string, number[]>): Map<string, number> =>
  new Map([...times].map(([workload, samples]) => [workload, median(samples)]));

export async function measure(
  browser: BrowserName,
  stage: Stage,
  store: StoreName,
  questions: Question[],
): Promise<Measurement> {
  const ours = store === "larder";
  const device = await startDevice({ browser });
  try {
    let tab = await stage.open(device, store);
    await sleep(CALM_MS);
    let peak = watchMemory(device);
    let gauge = ours && browser === "chromium" ? await gaugeHeap(device) : undefined;
    const ingest = await tab.call("ingest", 0, stage.chunks);
    const duplicates = ours ? await tab.call("ingest", 0, Math.min(stage.chunks, DUPLICATE_CHUNKS)) : undefined;
    const ingestMemory = peak();
    const ingestHeap = await gauge?.peak();
    await gauge?.detach();

    await device.restart();
    tab = await stage.open(device, store);
    await sleep(CALM_MS);
    peak = watchMemory(device);
    const [times, laterTimes] = [new Map<string, number[]>(), new Map<string, number[]>()];
    const wrong: string[] = [];
    for (const { workload, filter, counting, later, isRight } of questions) {
      if (workload === SEARCH && store === "nostr-idb") continue;
      // Each first feed finds Larder's worker stopped, or a peer newly opened in a reloaded page.
      if (workload === FIRST_FEED) {
        await tab.page.reload();
        await sleep(500);
        await tab.call("open", store);
        if (ours) await device.stopWorker();
        await sleep(500);
      }
      if (later && laterTimes.size === 0) await sleep(PAUSE_MS);
      const { ms, result } = await tab.call("ask", filter, counting);
      const pass = later ? laterTimes : times;
      pass.set(workload, [...(pass.get(workload) ?? []), ms]);
      if (!isRight(result)) wrong.push(workload);
    }
    const queryMemory = peak();
    gauge &&= await gaugeHeap(device);
    const heapPeak = gauge && Math.max(ingestHeap!, await gauge.peak());
    const heap = await gauge?.held();
    await gauge?.detach();
    return {
      ingest,
      duplicates,
      disk: diskOf(device.profile),
      ...(ours && { ingestMemory, queryMemory, heapPeak, heap }),
      medians: mediansOf(times),
      laterMedians: mediansOf(laterTimes),
      firsts: new Map([...times].map(([workload, samples]) => [workload, samples[0]!])),
      limited: new Set(questions.filter(({ filter }) => filter.limit).map(({ workload }) => workload)),
      wrong,
    };
  } finally {
    await device.close();
  }
}
