/** How soon a write on one profile reaches a watch on another, and what one map write costs as the map grows. */
import type { Page } from "puppeteer-core";
import type { NostrDB } from "../src/shared/api.ts";
import { startDevice } from "../rig/browser/device.ts";
import { author } from "../rig/events.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { startRealRelay, type RealRelay } from "../rig/relay/real-relay.ts";
import { serveSite } from "../rig/browser/site.ts";
import { percentile } from "./figures.ts";

declare const nostrdb: NostrDB;

const ROUNDS = 30;
const MAP_WRITES = 100;
const AIM_MS = 100;

const quantile = (values: number[], share: number): string => percentile(values, share).toFixed(0);

/** Both profiles read one machine's clock. Each round has its own category, so that none counts as a burst. */
async function publishToWatch(writer: Page, watcher: Page): Promise<number[]> {
  const categories = Array.from({ length: ROUNDS + 1 }, (_, i) => `round ${i}`);
  const stream = await watcher.evaluateHandle((names) => nostrdb.watch<number>(names), categories);
  const delays: number[] = [];
  for (const category of categories) {
    const [delay] = await Promise.all([
      stream.evaluate((updates) => updates.next().then(({ value }) => Date.now() - value!.payload)),
      writer.evaluate((name) => nostrdb.publish(name, Date.now()), category),
    ]);
    delays.push(delay);
  }
  await stream.evaluate((updates) => updates.return());
  // The first round opens the connections.
  return delays.slice(1);
}

async function mapWrites(page: Page, relay: RealRelay, keys: number): Promise<string> {
  await page.evaluate(async (count) => {
    const map = nostrdb.map(`map ${count}`);
    await Promise.all(Array.from({ length: count }, (_, i) => map.set(`key ${i}`, "a".repeat(50))));
  }, keys);
  const before = relay.frames.length;
  const times = await page.evaluate(
    async (count, writes) => {
      const taken: number[] = [];
      for (let i = 0; i < writes; i++) {
        const start = performance.now();
        const { status } = await nostrdb.map(`map ${count}`).set(`key ${(i * 7) % count}`, "b".repeat(50));
        if (status !== "synced") throw new Error("A map write was not delivered.");
        taken.push(performance.now() - start);
      }
      return taken;
    },
    keys,
    MAP_WRITES,
  );
  const kilobytes = relay.frames.slice(before).join("").length / MAP_WRITES / 1000;
  return `median ${quantile(times, 0.5)} ms, p95 ${quantile(times, 0.95)} ms, ${kilobytes.toFixed(1)} KB sent on average`;
}

export async function run({ browser }: { browser: BrowserName; size: number }): Promise<void> {
  const [relay, site] = await Promise.all([startRealRelay(), serveSite()]);
  const devices = [await startDevice({ browser }), await startDevice({ browser })];
  try {
    const pages: Page[] = [];
    for (const device of devices) {
      await device.dashboard.signer.import(Buffer.from(author("bench").secret).toString("hex"), {});
      await device.dashboard.relays.add(relay.url);
      pages.push(await device.openAllowed(site.origin));
    }
    const delays = await publishToWatch(pages[0]!, pages[1]!);
    const spread = `median ${quantile(delays, 0.5)} ms, p95 ${quantile(delays, 0.95)} ms`;
    console.log(`Publish to watch on another profile: ${spread} (aim: median under ${AIM_MS} ms)`);
    for (const keys of [100, 1000]) {
      console.log(`One synced map write at ${keys} keys: ${await mapWrites(pages[0]!, relay, keys)}`);
    }
  } finally {
    await Promise.all([...devices, relay, site].map((part) => part.close()));
  }
}
