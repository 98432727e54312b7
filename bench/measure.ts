/** Takes one store through ingest, a browser restart and every query. */
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice } from "../tests/rig/device.ts";
import type { BrowserName } from "../tests/rig/find-browser.ts";
import { median } from "./figures.ts";
import { diskOf, watchMemory } from "./footprint.ts";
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
  /** Milliseconds by workload: the median, and the first call. */
  medians: Map<string, number>;
  firsts: Map<string, number>;
  wrong: string[];
}

const DUPLICATE_CHUNKS = 10;
/** Lets a browser that has just started finish its own work. */
const CALM_MS = 3000;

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
    const ingest = await tab.call("ingest", 0, stage.chunks);
    const duplicates = ours ? await tab.call("ingest", 0, Math.min(stage.chunks, DUPLICATE_CHUNKS)) : undefined;
    const ingestMemory = peak();

    await device.restart();
    tab = await stage.open(device, store);
    await sleep(CALM_MS);
    peak = watchMemory(device);
    const times = new Map<string, number[]>();
    const wrong: string[] = [];
    for (const { workload, filter, counting, isRight } of questions) {
      if (workload === SEARCH && store === "nostr-idb") continue;
      // Each first feed finds Larder's worker stopped, or a peer newly opened in a reloaded page.
      if (workload === FIRST_FEED) {
        await tab.page.reload();
        await sleep(500);
        await tab.call("open", store);
        if (ours) await device.stopWorker();
        await sleep(500);
      }
      const { ms, result } = await tab.call("ask", filter, counting);
      times.set(workload, [...(times.get(workload) ?? []), ms]);
      if (!isRight(result)) wrong.push(workload);
    }
    const queryMemory = peak();
    return {
      ingest,
      duplicates,
      disk: diskOf(device.profile),
      ...(ours && { ingestMemory, queryMemory }),
      medians: new Map([...times].map(([workload, samples]) => [workload, median(samples)])),
      firsts: new Map([...times].map(([workload, samples]) => [workload, samples[0]!])),
      wrong,
    };
  } finally {
    await device.close();
  }
}
