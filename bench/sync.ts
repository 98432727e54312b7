/**
 * How soon a write on one profile reaches a watch on another, what one map write costs as the map grows, and how long a
 * cached read takes while every relay is silent.
 */
import type { Page } from "puppeteer-core";
import type { NostrDB } from "../src/shared/api.ts";
import { startDevice, type Device } from "../rig/browser/device.ts";
import { author } from "../rig/events.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { startRealRelay, type RealRelay } from "../rig/relay/real-relay.ts";
import { startRelay } from "../rig/relay/test-relay.ts";
import { serveSite } from "../rig/browser/site.ts";
import { releasedExtension } from "../rig/released.ts";
import { figure, median, percentile, printTarget } from "./figures.ts";

declare const nostrdb: NostrDB;

const ROUNDS = 30;
const MAP_WRITES = 100;
const TURNS = 4;
const CACHED_KEYS = 1000;
const CACHED_ROUNDS = 200;

const quantile = (values: number[], share: number): string => percentile(values, share).toFixed(0);

/** Both profiles read one machine's clock. Each round has its own category, so that none counts as a burst. */
async function publishToWatch([writer, watcher]: [Page, Page], turn: number): Promise<number[]> {
  const categories = Array.from({ length: ROUNDS + 1 }, (_, i) => `round ${turn} ${i}`);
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

/** Reads a value and a map that the device holds, while two writes are waiting for the silent relays. */
async function cachedReads(device: Device, origin: string): Promise<void> {
  const relays = await Promise.all([startRelay(), startRelay()]);
  try {
    const [page] = await pair([device], "bench of cached reads", relays[0].url, origin);
    await device.dashboard.relays.add(relays[1].url);
    await page.evaluate(async (count) => {
      await nostrdb.publish("settings", { text: "a".repeat(1000) });
      await Promise.all(Array.from({ length: count }, (_, i) => nostrdb.map("map").set(`key ${i}`, "a".repeat(50))));
    }, CACHED_KEYS);
    for (const relay of relays) relay.faults.swallow = true;
    const times = await page.evaluate(
      async (count, rounds) => {
        const [map, cached] = [nostrdb.map("map"), { cached: true }];
        void nostrdb.publish("other", 1).catch(() => {});
        void map.set("key 0", "b").catch(() => {});
        const reads: [string, () => Promise<boolean>][] = [
          ["fetch", async () => (await nostrdb.fetch("settings", cached))?.category === "settings"],
          ["map.get", async () => (await map.get("key 1", cached)) !== undefined],
          ["map.entries", async () => (await map.entries(cached)).length === count],
        ];
        const taken: Record<string, number[]> = { fetch: [], "map.get": [], "map.entries": [] };
        for (let i = 0; i < rounds; i++) {
          for (const [name, read] of reads) {
            const start = performance.now();
            if (!(await read())) throw new Error(`A cached ${name} gave a wrong answer.`);
            taken[name]!.push(performance.now() - start);
          }
          await new Promise((resolve) => setTimeout(resolve, 20));
        }
        return taken;
      },
      CACHED_KEYS,
      CACHED_ROUNDS,
    );
    for (const [name, taken] of Object.entries(times)) {
      const spread = `median ${figure(median(taken))} ms, slowest ${figure(Math.max(...taken))} ms`;
      printTarget(`Cached ${name} with silent relays (${spread}), p95 in ms`, percentile(taken, 0.95), "at most", 20);
    }
  } finally {
    await Promise.all(relays.map((relay) => relay.close()));
  }
}

/** Two profiles with one key, and a page on each. */
async function pair(devices: Device[], key: string, relay: string, origin: string): Promise<[Page, Page]> {
  const pages: Page[] = [];
  for (const device of devices) {
    await device.dashboard.signer.import(Buffer.from(author(key).secret).toString("hex"), {});
    await device.dashboard.relays.add(relay);
    pages.push(await device.openAllowed(origin));
  }
  return pages as [Page, Page];
}

export async function run({ browser }: { browser: BrowserName; size: number }): Promise<void> {
  const [relay, site, released] = await Promise.all([startRealRelay(), serveSite(), releasedExtension(browser)]);
  const devices: Device[] = [];
  try {
    for (const extension of [undefined, undefined, released, released])
      devices.push(await startDevice({ browser, extension }));
    const present = await pair(devices.slice(0, 2), "bench", relay.url, site.origin);
    const earlier = await pair(devices.slice(2), "bench on 1.0.0", relay.url, site.origin);
    const [now, then]: [number[], number[]] = [[], []];
    for (let turn = 0; turn < TURNS; turn++) {
      then.push(...(await publishToWatch(earlier, turn)));
      now.push(...(await publishToWatch(present, turn)));
    }
    const spread = `median ${quantile(now, 0.5)} ms, p95 ${quantile(now, 0.95)} ms`;
    printTarget(`Publish to watch (${spread}), times 1.0.0's median`, median(now) / median(then), "at most", 1.25);
    for (const keys of [100, 1000]) {
      console.log(`One synced map write at ${keys} keys: ${await mapWrites(present[0], relay, keys)}`);
    }
    await Promise.all(devices.splice(0).map((device) => device.close()));
    devices.push(await startDevice({ browser }));
    await cachedReads(devices[0]!, site.origin);
  } finally {
    await Promise.all([...devices, relay, site].map((part) => part.close()));
  }
}
