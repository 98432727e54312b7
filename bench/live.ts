/** Live stores: what an update, a flood, a page and a screen of profiles cost, and the size of the module. */
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import type { Page } from "puppeteer-core";
import { minifySync } from "vite";
import { bundle } from "../rig/browser/bundle.ts";
import { startDevice } from "../rig/browser/device.ts";
import { embeddedFiles } from "../rig/browser/embedded.ts";
import { startProfile } from "../rig/browser/profile.ts";
import { serveSite } from "../rig/browser/site.ts";
import { bulkAuthor } from "../rig/events.ts";
import { startRelay, type TestRelay } from "../rig/relay/test-relay.ts";
import { corpusFile, END } from "./corpus.ts";
import { figure, printTable, printTarget } from "./figures.ts";
import type { Steps } from "./page/live.ts";
import type { StoreOptions } from "./stores.ts";

const WINDOW = 50;
const UPDATES = 100;
const FLOOD = 10_000;
const PAGES = 40;
const CHUNK = 2000;
const FEED = { kinds: [1], limit: WINDOW };

const step = <Name extends keyof Steps>(
  page: Page,
  name: Name,
  ...args: Parameters<Steps[Name]>
): ReturnType<Steps[Name]> =>
  page.evaluate(`import("/page.js").then(({ steps }) => steps.${name}(...${JSON.stringify(args)}))`) as ReturnType<
    Steps[Name]
  >;

const mean = (samples: number[]): number => samples.reduce((sum, one) => sum + one) / samples.length;

/** How long the page's main thread was busy during the work, with everything that it did: Chromium's `TaskDuration`. */
async function busyMs(page: Page, work: () => Promise<unknown>): Promise<number> {
  const before = (await page.metrics()).TaskDuration!;
  await work();
  return ((await page.metrics()).TaskDuration! - before) * 1000;
}

async function measureUpdates(host: string, page: Page, writer: Page): Promise<void> {
  for (const withRelated of [false, true]) {
    const { sign } = bulkAuthor(`updates ${withRelated}`);
    await step(page, "mount", FEED, withRelated);
    const ms = await busyMs(page, async () => {
      for (let i = 1; i <= UPDATES; i++) {
        await step(writer, "add", [
          sign({ created_at: END + Number(withRelated) * UPDATES + i, content: `Note ${i}` }),
        ]);
        await sleep(50);
      }
    });
    const { updates } = await step(page, "check", WINDOW);
    const name = `${host}: a new note in a window of 50${withRelated ? " with related events" : ""}`;
    printTarget(`${name}, ms of the page (${updates} updates)`, ms / UPDATES, "at most", 2);
  }
}

async function measureScrolling(host: string, page: Page): Promise<void> {
  const rows = [[`${host}, mean ms a page`, "2 to 11", "31 to 40"]];
  const ratios: [string, number][] = [];
  // The code is warmed up first, or the early pages would be slow for a reason of their own.
  await step(page, "mount", { ...FEED, until: END - 500_000 }, true);
  for (let i = 0; i < 10; i++) await step(page, "more");
  for (const withRelated of [false, true]) {
    const [waits, busy]: [number[], number[]] = [[], []];
    await step(page, "mount", { ...FEED, until: END - (withRelated ? 200_000 : 0) }, withRelated);
    for (let i = 1; i < PAGES; i++) busy.push(await busyMs(page, async () => waits.push(await step(page, "more"))));
    const { related } = await step(page, "check", PAGES * WINDOW);
    const name = withRelated ? `with ${related} related events` : "notes alone";
    for (const [what, samples] of [
      ["until shown", waits],
      ["of the page", busy],
    ] as const) {
      const [early, late] = [mean(samples.slice(0, 10)), mean(samples.slice(-10))];
      rows.push([`${name}: ${what}`, figure(early), figure(late)]);
      ratios.push([`${host}: the last ten pages against the first ten, ${name}: ${what}`, late / early]);
    }
  }
  printTable(rows);
  for (const [name, ratio] of ratios) printTarget(name, ratio, "at most", 1.5);
}

async function measureFlood(host: string, page: Page, writer: Page): Promise<void> {
  await step(page, "mount", FEED, true);
  const start = performance.now();
  const ms = await busyMs(page, () => step(writer, "add", "/flood.json"));
  const seconds = (performance.now() - start) / 1000;
  const { updates, longTasks } = await step(page, "check", WINDOW);
  if (!(await step(page, "noticesLongTask"))) throw new Error("The page does not report long tasks.");
  console.log(
    `${host}: the flood took ${figure(seconds)} s, made ${updates} updates and cost the page ${figure(ms)} ms`,
  );
  printTarget(`${host}: tasks over 50 ms in a flood of 10,000 events`, longTasks.length, "at most", 0);
}

async function measureProfiles(host: string, page: Page, relay: TestRelay): Promise<void> {
  for (const network of [{}, { routing: "outbox" } as const]) {
    const label = "routing" in network ? "with routing" : "from the user's relay";
    const people = Array.from({ length: 100 }, (_, i) => bulkAuthor(`profile ${i} ${label}`));
    relay.add(...people.map(({ sign }) => sign({ kind: 0, content: "{}" })));
    const frames = relay.frames.length;
    const calls = await step(
      page,
      "mountProfiles",
      people.map(({ pubkey }) => pubkey),
      network,
    );
    const requests = relay.frames.slice(frames).filter((frame) => frame.startsWith('["REQ"')).length;
    printTarget(`${host}: 100 profile stores ${label}, calls`, calls, "at most", 5);
    printTarget(`${host}: 100 profile stores ${label}, relay requests`, requests, "at most", 5);
  }
}

export async function run({ browser, size, hosts }: StoreOptions): Promise<void> {
  const module = minifySync("live.js", await bundle("dist/lib/client/live.js"), { module: true }).code;
  printTarget(
    "nostr-larder/live, whole, minified and gzipped, bytes",
    gzipSync(module, { level: 9 }).length,
    "at most",
    5 * 1024,
  );
  if (browser !== "chromium") return console.log("The rest needs Chromium, which alone reports a page's task times.");

  const lines = readFileSync(await corpusFile(size, true), "utf8")
    .trim()
    .split("\n");
  const chunks = Array.from(
    { length: Math.ceil(size / CHUNK) },
    (_, i) => `[${lines.slice(i * CHUNK, (i + 1) * CHUNK).join()}]`,
  );
  const flooders = Array.from({ length: 200 }, (_, i) => bulkAuthor(`flood ${i}`));
  const flood = Array.from({ length: FLOOD }, (_, i) =>
    flooders[i % 200]!.sign({ created_at: END + 1000 + i, content: `${i} `.repeat(40) }),
  );
  const served = { "../../src/client/live.ts": "/live.js", "../../src/embedded/index.ts": "/nostr-larder/embedded.js" };
  const site = await serveSite({
    ...embeddedFiles(),
    ...Object.fromEntries(chunks.map((chunk, i) => [`/chunk-${i}.json`, chunk])),
    "/flood.json": JSON.stringify(flood),
    "/live.js": module,
    "/page.js": await bundle("bench/page/live.ts", served),
  });

  for (const host of hosts) {
    const relay = await startRelay();
    const device = host === "extension" ? await startDevice({ browser }) : undefined;
    const profile = device ?? (await startProfile({ browser }));
    await device?.dashboard.relays.add(relay.url);
    async function open(): Promise<Page> {
      const page = await (device?.openAllowed(site.origin) ?? profile.open(site.origin));
      await step(page, "open", host, [relay.url]);
      return page;
    }
    // Another tab writes, so that the measured page does nothing but keep its stores current.
    const writer = await open();
    for (const i of chunks.keys()) await step(writer, "add", `/chunk-${i}.json`);
    const page = await open();
    await measureUpdates(host, page, writer);
    await measureScrolling(host, page);
    await measureFlood(host, page, writer);
    await measureProfiles(host, page, relay);
    await Promise.all([profile.close(), relay.close()]);
  }
  await site.close();
}
