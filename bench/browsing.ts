/** Browsing after a restart while live events arrive: beside the peers, at the budget, and at a larger size. */
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Filter } from "../src/shared/api.ts";
import { listsFor, liveEvents, omissions, PAGE_NAMES } from "./browsing-pages.ts";
import { figure, median, percentile, printTable, printTarget } from "./figures.ts";
import { watchMemory } from "./footprint.ts";
import { CALM_MS, startFor } from "./measure.ts";
import type { Browsed, ShownPage } from "./page/browse.ts";
import type { StoreName } from "./page/stores.ts";
import { setStage, type Setting, type Stage } from "./stage.ts";
import { HOSTS, type StoreOptions } from "./stores.ts";
import { surveyOf } from "./survey.ts";

export interface Session extends Browsed {
  name: string;
  /** The extension's process at its peak, in megabytes. */
  memory?: number;
  /** In a run at the budget: the matches that were left out although they were not evicted. */
  wronglyOmitted?: Set<string>;
}

const FILL_STEP_CHUNKS = 10;
/** The live events overrun this much room in a few seconds. */
const ROOM_BYTES = 200_000;

/** Fills a profile in steps, so that a kept one that was interrupted goes on where it was. */
export async function fill(stage: Stage, { browser: name }: Setting, store: StoreName, profile: string): Promise<void> {
  const progress = join(profile, "filled");
  let done = existsSync(progress) ? Number(readFileSync(progress)) : 0;
  if (done === stage.chunks) return;
  mkdirSync(profile, { recursive: true });
  const browser = await startFor(store, { browser: name, profile });
  try {
    const tab = await stage.open(browser, store);
    while (done < stage.chunks) {
      await tab.call("fill", done, (done = Math.min(stage.chunks, done + FILL_STEP_CHUNKS)));
      writeFileSync(progress, String(done));
    }
    await sleep(CALM_MS);
  } finally {
    await browser.close();
  }
}

/** Starts a browser on a copy of the filled profile, so that every run finds the same store. */
export async function browse(
  stage: Stage,
  setting: Setting,
  store: StoreName,
  filled: string,
  lists: Filter[],
  atBudget = false,
): Promise<Session> {
  const profile = mkdtempSync(join(tmpdir(), "larder-"));
  cpSync(filled, profile, { recursive: true, filter: (path) => !/(Singleton\w+|lock)$/.test(path) });
  const browser = await startFor(store, { browser: setting.browser, profile });
  try {
    const device = "dashboard" in browser ? browser : undefined;
    if (atBudget) {
      const { events } = device!.dashboard;
      await events.configure({ budgetBytes: (await events.usage()).bytes + ROOM_BYTES });
      await device!.stopWorker();
    }
    const live = liveEvents(lists.length);
    const tab = await stage.open(browser, store);
    await sleep(CALM_MS);
    const stop = device && watchMemory(device);
    const browsed = await tab.call("browse", lists, live);
    const session: Session = { name: store, ...browsed, memory: stop?.() };
    if (!atBudget) return session;
    const ids = (await omissions(setting.size, [browsed.pages]))[0]!.flatMap((omitted) => omitted ?? []);
    if (ids.length === 0) throw new Error("The run at the budget met no evicted event.");
    const { result } = await tab.call("ask", { ids }, false);
    return { ...session, name: `${store} at the budget`, wronglyOmitted: new Set(result as string[]) };
  } finally {
    await browser.close();
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** The times of one of the five pages, or of all. */
export const timesOf = (pages: ShownPage[], page?: number): number[] =>
  pages.filter((_, i) => page === undefined || i % PAGE_NAMES.length === page).map(({ ms }) => ms);

export function printSessions(title: string, sessions: Session[], wrong: number[]): void {
  const spread = (times: number[]): string => `${figure(median(times))} (${figure(percentile(times, 0.95))})`;
  printTable([
    [`${title}: median (p95) ms`, ...sessions.map(({ name }) => name)],
    ...PAGE_NAMES.map((name, page) => [name, ...sessions.map(({ pages }) => spread(timesOf(pages, page)))]),
    ["All pages", ...sessions.map(({ pages }) => spread(timesOf(pages)))],
    ["A live add", ...sessions.map(({ addMs }) => spread(addMs))],
    ["The extension's process, MB", ...sessions.map(({ memory }) => figure(memory))],
    ["Wrong answers", ...sessions.map((_, i) => String(wrong[i] ?? "not checked"))],
  ]);
}

async function measureAll(setting: Setting & { keep: boolean }, stores: StoreName[]): Promise<Session[]> {
  const { browser, size, keep } = setting;
  const lists = listsFor(await surveyOf(size, true));
  const stage = await setStage({ ...setting, churn: true });
  const sessions: Session[] = [];
  try {
    for (const store of stores) {
      const filled = resolve(`.cache/profiles/${browser}-${store}-${size}-browsing`);
      if (!keep) rmSync(filled, { recursive: true, force: true });
      await fill(stage, setting, store, filled);
      sessions.push(await browse(stage, setting, store, filled, lists));
      if (store === "extension") sessions.push(await browse(stage, setting, store, filled, lists, true));
      if (!keep) rmSync(filled, { recursive: true, force: true });
    }
  } finally {
    await stage.close();
  }
  const omitted = await omissions(
    size,
    sessions.map(({ pages }) => pages),
  );
  const wrong = sessions.map(
    ({ wronglyOmitted }, i) =>
      omitted[i]!.filter((ids) => ids?.some((id) => wronglyOmitted?.has(id) ?? true) ?? true).length,
  );
  printSessions(`${size.toLocaleString("en")} events, ${browser}`, sessions, wrong);
  if (sessions.some(({ name }, i) => wrong[i]! > 0 && HOSTS.some((host) => name.startsWith(host))))
    process.exitCode = 1;
  return sessions;
}

export async function run({ hosts, peers, large, ...setting }: StoreOptions): Promise<void> {
  const sessions = await measureAll(setting, [...hosts, ...peers]);
  const timeOf = (among: Session[], store: StoreName, page: number): number =>
    median(timesOf(among.find(({ name }) => name === store)!.pages, page));
  for (const host of peers.length > 0 ? hosts : []) {
    const logs = PAGE_NAMES.map((_, page) =>
      Math.log(Math.min(...peers.map((peer) => timeOf(sessions, peer, page))) / timeOf(sessions, host, page)),
    );
    const mean = Math.exp(logs.reduce((sum, log) => sum + log) / logs.length);
    printTarget(`${host}: times as fast as each page's best peer, geometric mean`, mean, "at least", 4);
  }
  if (!large) return;
  console.log();
  const grown = await measureAll({ ...setting, size: large }, hosts);
  for (const host of hosts) {
    for (const [page, name] of PAGE_NAMES.entries()) {
      const ratio = timeOf(grown, host, page) / timeOf(sessions, host, page);
      printTarget(`${host}: ${name}, times as slow as at the first size`, ratio, "at most", 3);
    }
  }
  for (const { name, memory } of grown) if (memory) printTarget(`${name}: the process, MB`, memory, "at most", 400);
}
