/** Takes one store through ingest, browser restarts, screens and every query. */
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startDevice, type Device } from "../rig/browser/device.ts";
import { startProfile, type Profile, type ProfileOptions } from "../rig/browser/profile.ts";
import { freshEvents } from "./corpus.ts";
import { diskOf, gaugeHeap, watchMemory } from "./footprint.ts";
import type { Screen } from "./page/screen.ts";
import type { StoreName } from "./page/stores.ts";
import type { Visit } from "./screens.ts";
import { CHUNK_EVENTS, tabOf, type Setting, type Stage } from "./stage.ts";
import { FIRST_FEED, SEARCH, type Question } from "./workloads.ts";

export interface Plan extends Setting {
  stage: Stage;
  visits: Visit[];
  questions: Question[];
  /** Keeps each filled profile, and skips the ingest where one is there. */
  keep: boolean;
}

export interface Measurement {
  store: StoreName;
  /** Events a second. */
  ingest?: number;
  smallIngest?: number;
  duplicates?: number;
  /** Megabytes. */
  disk?: number;
  ingestMemory?: number;
  queryMemory?: number;
  heapPeak?: number;
  heap?: number;
  /** Milliseconds by workload. */
  times: Map<string, number[]>;
  wrong: string[];
}

export const COLD_SCREEN = "Cold screen";
export const RESTART_SCREEN = "Cold screen after a browser restart";
export const NEXT_SCREEN = "Next screen";
export const AWAITED_ADD = "One awaited add";

const SMALL_CHUNKS = 10_000 / CHUNK_EVENTS;
const DUPLICATE_CHUNKS = 10;
const AWAITED_ADDS = 50;
/** Lets a browser that has just started finish its own work. */
export const CALM_MS = 3000;

type Browser = Profile | Device;

/** Only the extension's own runs have it installed. */
export const startFor = (store: StoreName, options: ProfileOptions): Promise<Browser> =>
  store === "extension" ? startDevice(options) : startProfile(options);

function record({ times }: Measurement, workload: string, ...samples: number[]): void {
  times.set(workload, [...(times.get(workload) ?? []), ...samples]);
}

/** Samples the extension's memory while some work runs. */
async function watched(
  browser: Browser,
  { browser: name }: Plan,
  work: (attach: () => Promise<void>) => Promise<void>,
): Promise<{ process?: number; peak?: number; held?: number }> {
  if (!("dashboard" in browser)) return work(async () => {}).then(() => ({}));
  const stop = watchMemory(browser);
  let gauge: Awaited<ReturnType<typeof gaugeHeap>> | undefined;
  await work(async () => {
    if (name === "chromium") gauge = await gaugeHeap(browser);
  });
  const figures = { process: stop(), peak: await gauge?.peak(), held: await gauge?.held() };
  await gauge?.detach();
  return figures;
}

async function ingestSmall({ browser: name, stage }: Plan, store: StoreName): Promise<number> {
  const browser = await startFor(store, { browser: name });
  try {
    const tab = await stage.open(browser, store);
    await sleep(CALM_MS);
    return await tab.call("ingest", 0, Math.min(stage.chunks, SMALL_CHUNKS));
  } finally {
    await browser.close();
  }
}

async function fill(browser: Browser, plan: Plan, into: Measurement): Promise<void> {
  const { stage } = plan;
  const tab = await stage.open(browser, into.store);
  await sleep(CALM_MS);
  const memory = await watched(browser, plan, async (attach) => {
    await attach();
    into.ingest = await tab.call("ingest", 0, stage.chunks);
    if (into.store === "extension")
      into.duplicates = await tab.call("ingest", 0, Math.min(stage.chunks, DUPLICATE_CHUNKS));
  });
  [into.ingestMemory, into.heapPeak] = [memory.process, memory.peak];
}

/** One visit, which finds the extension's worker stopped, and no other tab of the site open. */
export async function screensOf(
  browser: Browser,
  stage: Stage,
  storeAndFollows: string[],
  search = "",
): Promise<[Screen, Screen]> {
  const page = await browser.open(new URL("/blank", stage.url()).href);
  await sleep(500);
  if ("stopWorker" in browser) await browser.stopWorker();
  await sleep(500);
  await page.goto(`${stage.url()}${search}#${storeAndFollows.join()}`);
  const screens = await tabOf(page).call("screens");
  await page.close();
  return screens;
}

async function drawScreens(browser: Browser, { stage, visits }: Plan, into: Measurement): Promise<void> {
  for (const { follows, restarts, isRight } of visits) {
    if (restarts) await browser.restart().then(() => sleep(CALM_MS));
    const [cold, next] = await screensOf(browser, stage, [into.store, ...follows]);
    record(into, restarts ? RESTART_SCREEN : COLD_SCREEN, cold.ms);
    record(into, `${restarts ? RESTART_SCREEN : COLD_SCREEN}: its feed`, cold.feedMs);
    record(into, NEXT_SCREEN, next.ms);
    if (!isRight(cold, next)) into.wrong.push("A screen");
  }
}

async function ask(browser: Browser, plan: Plan, into: Measurement): Promise<void> {
  const { store } = into;
  let tab = await plan.stage.open(browser, store);
  const memory = await watched(browser, plan, async (attach) => {
    for (const { workload, filter, counting, isRight } of plan.questions) {
      if (workload === SEARCH && store === "nostr-idb") continue;
      // Each first feed finds the extension's worker stopped, or another store newly opened in a new page.
      if (workload === FIRST_FEED) {
        await tab.page.close();
        await sleep(500);
        tab = await plan.stage.open(browser, store);
        if ("stopWorker" in browser) await browser.stopWorker();
        await sleep(500);
      }
      const { ms, result } = await tab.call("ask", filter, counting);
      record(into, workload, ms);
      if (!isRight(result)) into.wrong.push(workload);
    }
    record(into, AWAITED_ADD, ...(await tab.call("addEach", freshEvents(AWAITED_ADDS))));
    await attach();
  });
  [into.queryMemory, into.heap] = [memory.process, memory.held];
  into.heapPeak = memory.peak && Math.max(memory.peak, into.heapPeak ?? 0);
}

export async function measure(plan: Plan, store: StoreName): Promise<Measurement> {
  const measurement: Measurement = { store, times: new Map(), wrong: [] };
  const kept = plan.keep ? resolve(`.cache/profiles/${plan.browser}-${store}-${plan.size}-${plan.order}`) : undefined;
  const filled = kept !== undefined && existsSync(`${kept}/filled`);
  if (kept && !filled) {
    rmSync(kept, { recursive: true, force: true });
    mkdirSync(kept, { recursive: true });
  }
  if (!filled) measurement.smallIngest = await ingestSmall(plan, store);
  const browser = await startFor(store, { browser: plan.browser, profile: kept });
  try {
    if (!filled) await fill(browser, plan, measurement);
    if (kept) writeFileSync(`${kept}/filled`, "");
    await drawScreens(browser, plan, measurement);
    await ask(browser, plan, measurement);
    return { ...measurement, disk: diskOf(browser.profile) };
  } finally {
    await browser.close();
  }
}
