/** What one site's heavy work costs another site, and what open subscriptions cost ingest. */
import { setTimeout as sleep } from "node:timers/promises";
import { inPage } from "../rig/browser/page.ts";
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { LIMITS } from "../src/shared/limits.ts";
import { startDevice } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { seeded } from "../rig/random.ts";
import { corpusLines, freshEvents, wordOf } from "./corpus.ts";
import { figure, percentile, printTarget } from "./figures.ts";
import { ADD_ALL, HUGE_FILTERS, REMOVE_MANY, stackedAccents, UNDER_SEARCH_STREAMS, wordyNotes } from "./heavy-work.ts";
import { setStage, type Stage, type Tab } from "./stage.ts";

const SUBSCRIPTION_TABS = 4;
const SUBSCRIPTIONS_A_TAB = 250;
const SUBSCRIBED_CHUNKS = 15;

/** What open views ask for: an author's notes, mentions, a thread, a hashtag, a search. */
async function smallFilters(size: number, count: number): Promise<Filter[]> {
  const { pick, int } = seeded(3);
  const ids: string[] = [];
  const authors = new Set<string>();
  for await (const line of corpusLines(size)) {
    const { id, pubkey } = JSON.parse(line) as NostrEvent;
    authors.add(pubkey);
    if (ids.push(id) >= 30_000) break;
  }
  const keys = [...authors];
  const makers = [
    (): Filter => ({ kinds: [1], authors: [pick(keys)] }),
    (): Filter => ({ "#p": [pick(keys)] }),
    (): Filter => ({ kinds: [1, 7], "#e": [pick(ids)] }),
    (): Filter => ({ "#t": [wordOf(int(500))] }),
  ];
  const search = (): Filter => ({ kinds: [1], search: wordOf(625 + int(1000)) });
  return Array.from({ length: count }, (_, i) => ({
    ...(i % 100 === 99 ? search : makers[i % makers.length]!)(),
    limit: 20,
  }));
}

/** Times small calls from before the work starts until just after it has ended. */
async function during(
  name: string,
  other: Tab,
  calls: Promise<number[]>,
  work: () => Promise<unknown>,
  p95 = 100,
): Promise<void> {
  await sleep(200);
  await work()
    .then(() => sleep(100))
    .finally(() => other.call("stop"));
  const times = await calls;
  const detail = `${times.length} calls, median ${figure(percentile(times, 0.5))}`;
  printTarget(`${name} (${detail}), p95 in ms`, percentile(times, 0.95), "at most", p95);
  printTarget("  and at worst", Math.max(...times), "at most", 300);
}

async function rateWith(
  browser: BrowserName,
  stage: Stage,
  filters: Filter[],
): Promise<[rate: number, delivered: number]> {
  const device = await startDevice({ browser });
  try {
    const tabs: Tab[] = [];
    for (let i = 0; i < SUBSCRIPTION_TABS; i++) {
      tabs.push(await stage.open(device, "extension"));
      await tabs[i]!.call("subscribe", filters.slice(i * SUBSCRIPTIONS_A_TAB, (i + 1) * SUBSCRIPTIONS_A_TAB));
    }
    const writer = await stage.open(device, "extension");
    const rate = await writer.call("ingest", 0, Math.min(stage.chunks, SUBSCRIBED_CHUNKS));
    const counts = await Promise.all(tabs.map(({ page }) => page.evaluate("timing.delivered") as Promise<number>));
    return [rate, counts.reduce((sum, count) => sum + count)];
  } finally {
    await device.close();
  }
}

export async function run({ browser, size }: { browser: BrowserName; size: number }): Promise<void> {
  const stage = await setStage({ browser, size });
  const filters = await smallFilters(size, SUBSCRIPTION_TABS * SUBSCRIPTIONS_A_TAB);
  const device = await startDevice({ browser });
  try {
    const heavy = await stage.open(device, "extension");
    const other = await stage.open(device, "extension", "localhost");
    const blockedUrl = stage.url("blocked.localhost");
    await device.dashboard.sites.set({ origin: new URL(blockedUrl).origin }, { type: "events" }, "blocked");
    const blocked = await device.open(blockedUrl);
    const queries = (name: string, work: () => Promise<unknown>, p95?: number): Promise<void> =>
      during(`Small queries while another site ${name}`, other, other.call("keepAsking", filters), work, p95);
    const adds = (name: string, work: () => Promise<unknown>): Promise<void> =>
      during(`Single adds while another site ${name}`, other, other.call("keepAdding", freshEvents(1000)), work);
    const half = Math.floor(stage.chunks / 2);

    await queries("ingests", () => heavy.call("ingest", 0, half), 50);
    await adds("ingests", () => heavy.call("ingest", half, stage.chunks));
    await queries("reads everything", () => heavy.call("scan", 4, LIMITS.resultEvents), 50);
    await queries("sends 200 filters of 20,000 tag values", () => inPage(heavy.page, HUGE_FILTERS));
    await queries("sends them though it is blocked", () => inPage(blocked, HUGE_FILTERS));
    await queries("adds 256 KB of stacked accents", () => inPage(heavy.page, ADD_ALL, { events: [stackedAccents()] }));
    await queries("adds 200 notes under 256 streams of 200 searches", () =>
      inPage(heavy.page, UNDER_SEARCH_STREAMS, { events: wordyNotes() }),
    );
    await adds("removes 20,000 events", () => inPage(heavy.page, REMOVE_MANY));
  } finally {
    await device.close();
  }
  const [alone] = await rateWith(browser, stage, []);
  const [watched, delivered] = await rateWith(browser, stage, filters);
  const detail = `${figure(alone)} to ${figure(watched)} events a second, ${figure(delivered)} deliveries`;
  printTarget(`Ingest lost to 1,000 subscriptions (${detail}), %`, 100 * (1 - watched / alone), "at most", 20);
  await stage.close();
}
