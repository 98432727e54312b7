/** What one tab's heavy work costs another tab, and what open subscriptions cost ingest. */
import type { Filter, NostrEvent } from "../src/shared/api.ts";
import { LIMITS } from "../src/shared/limits.ts";
import { startDevice } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { seeded } from "../rig/random.ts";
import { corpusLines, wordOf } from "./corpus.ts";
import { figure, percentile, printTarget } from "./figures.ts";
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

async function during(name: string, other: Tab, filters: Filter[], work: () => Promise<unknown>): Promise<void> {
  const asking = other.call("keepAsking", filters);
  await work();
  await other.call("stop");
  const times = await asking;
  const detail = `${times.length} queries, median ${figure(percentile(times, 0.5))}, slowest ${figure(Math.max(...times))}`;
  printTarget(`Small queries while another tab ${name} (${detail}), p95 in ms`, percentile(times, 0.95), "at most", 50);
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
      tabs.push(await stage.open(device, "larder"));
      await tabs[i]!.call("subscribe", filters.slice(i * SUBSCRIPTIONS_A_TAB, (i + 1) * SUBSCRIPTIONS_A_TAB));
    }
    const writer = await stage.open(device, "larder");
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
    const [heavy, other] = [await stage.open(device, "larder"), await stage.open(device, "larder")];
    await during("ingests", other, filters, () => heavy.call("ingest", 0, stage.chunks));
    await during("reads everything", other, filters, () => heavy.call("scan", 4, LIMITS.resultEvents));
  } finally {
    await device.close();
  }
  const [alone] = await rateWith(browser, stage, []);
  const [watched, delivered] = await rateWith(browser, stage, filters);
  const detail = `${figure(alone)} to ${figure(watched)} events a second, ${figure(delivered)} deliveries`;
  printTarget(`Ingest lost to 1,000 subscriptions (${detail}), %`, 100 * (1 - watched / alone), "at most", 20);
  await stage.close();
}
