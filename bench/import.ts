/** Importing a file through the Data page: its rate against `add()`'s, and its memory at two file sizes. */
import { execFile } from "node:child_process";
import { appendFile, mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import type { Page } from "puppeteer-core";
import { startDevice, type Device } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { corpusFile } from "./corpus.ts";
import { measureAddRate } from "./ingest.ts";

const DATA_PAGE = "extension/dashboard.html#data";
const TARGET_SHARE = 0.8;
const COPIES = 4;
const SAMPLE_MS = 200;

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** Resolves to the seconds from choosing the file to the page's report, which must account for every event. */
async function importFile(page: Page, path: string, events: number): Promise<number> {
  const input = await page.waitForSelector("input[type=file]");
  const start = performance.now();
  await input!.uploadFile(path);
  const ended = `document.querySelector(".counts") && !document.querySelector("input[type=file]").disabled`;
  await page.waitForFunction(ended, { polling: 50, timeout: 30_000 + 10 * events });
  const seconds = (performance.now() - start) / 1000;
  const counts = await page.$$eval(".counts dd:not(.fault)", (cells) => cells.map((cell) => cell.textContent));
  const valid = counts.reduce((sum, text) => sum + Number(text.replace(/\D/g, "")), 0);
  if (valid !== events) throw new Error(`The page reports ${valid} valid events of ${events}.`);
  return seconds;
}

/** Of all the browser's processes, garbage included. */
async function residentBytes(device: Device): Promise<number> {
  const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "pgid=,rss="]);
  const rows = stdout.split("\n").map((row) => row.trim().split(/\s+/).map(Number));
  return rows.reduce((sum, [group, kib = 0]) => sum + (group === device.browser.process()!.pid ? kib * 1024 : 0), 0);
}

/** What the page holds after a collection, which only Chromium tells. */
async function liveBytes(page: Page): Promise<number> {
  const session = await page.createCDPSession();
  await session.send("HeapProfiler.collectGarbage");
  const { usedSize, backingStorageSize } = await session.send("Runtime.getHeapUsage");
  await session.detach();
  return usedSize + backingStorageSize;
}

async function peakMemory(device: Device, browser: BrowserName, path: string, events: number): Promise<string> {
  const page = await device.openExtension(DATA_PAGE);
  const ended = importFile(page, path, events).then(() => true);
  let [resident, live] = [0, 0];
  while (!(await Promise.race([ended, sleep(SAMPLE_MS, false)]))) {
    resident = Math.max(resident, await residentBytes(device));
    if (browser === "chromium") live = Math.max(live, await liveBytes(page));
  }
  await page.close();
  return `browser ${megabytes(resident)}${live ? `, page's live heap ${megabytes(live)}` : ""}`;
}

export async function run({ browser, size }: { browser: BrowserName; size: number }): Promise<void> {
  const corpus = resolve(await corpusFile(size));
  const addRate = await measureAddRate(browser, size);
  const folder = await mkdtemp(join(tmpdir(), "larder-import-"));
  const device = await startDevice({ browser });
  try {
    const page = await device.openExtension(DATA_PAGE);
    const rate = size / (await importFile(page, corpus, size));
    await page.close();
    console.log(`Import of ${size} events in ${browser}: ${Math.round(rate)} a second; add(): ${Math.round(addRate)}`);
    console.log(`  ${Math.round((100 * rate) / addRate)}% of add()'s rate (target: ${100 * TARGET_SHARE}%)`);

    // The store holds these events by now, so any growth is the import's own.
    const [bytes, larger] = [await readFile(corpus), join(folder, "larger.jsonl")];
    for (let i = 0; i < COPIES; i++) await appendFile(larger, bytes);
    console.log("Peak memory while importing (target: no growth with the file)");
    console.log(`  file of ${megabytes(bytes.length)}: ${await peakMemory(device, browser, corpus, size)}`);
    console.log(
      `  file of ${megabytes(COPIES * bytes.length)}: ${await peakMemory(device, browser, larger, COPIES * size)}`,
    );
  } finally {
    await device.close();
    await rm(folder, { recursive: true });
  }
}
