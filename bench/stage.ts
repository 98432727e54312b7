/** Serves the benchmark's page and the corpus on loopback, and calls into that page. */
import { openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { resolve } from "node:path";
import type { Page } from "puppeteer-core";
import { build } from "vite";
import type { Device } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { serveSite, type Served } from "../rig/browser/site.ts";
import { corpusFile, corpusLines } from "./corpus.ts";
import type { StoreName } from "./page/stores.ts";
import type { Timing } from "./page/timing.ts";

export const CHUNK_EVENTS = 2000;
const PAGE_FOLDER = resolve("dist/bench");
const SQLITE_WASM = "node_modules/@sqlite.org/sqlite-wasm/sqlite-wasm/jswasm/sqlite3.wasm";

export interface Tab {
  page: Page;
  call<Name extends Exclude<keyof Timing, "delivered">>(
    name: Name,
    ...args: Parameters<Timing[Name]>
  ): Promise<Awaited<ReturnType<Timing[Name]>>>;
}

export interface Setting {
  browser: BrowserName;
  size: number;
  /** Makes the page cross-origin isolated, which few apps are. */
  isolated?: boolean;
}

export interface Stage {
  chunks: number;
  /** Opens the page, with the store ready. */
  open(device: Device, store: StoreName): Promise<Tab>;
  close(): Promise<void>;
}

let built: Promise<unknown> | undefined;

const ISOLATION = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };

async function pageFiles(isolated: boolean): Promise<Record<string, Served>> {
  await (built ??= build({
    configFile: false,
    root: "bench/page",
    logLevel: "error",
    worker: { format: "es" },
    resolve: {
      // worker-relay imports this file by a path that its package does not export.
      alias: [{ find: /^@sqlite.org\/sqlite-wasm\/sqlite3.wasm/, replacement: resolve(SQLITE_WASM) }],
    },
    build: { outDir: PAGE_FOLDER, emptyOutDir: true, assetsDir: "" },
  }));
  const headers = isolated ? ISOLATION : {};
  const names = readdirSync(PAGE_FOLDER);
  return Object.fromEntries(
    names.map((name) => [`/${name}`, { body: readFileSync(`${PAGE_FOLDER}/${name}`), headers }]),
  );
}

export async function setStage({ browser, size, isolated = false }: Setting): Promise<Stage> {
  // Firefox's timer counts whole milliseconds on any other page.
  const files = await pageFiles(isolated || browser === "firefox");
  const corpus = openSync(await corpusFile(size), "r");
  const starts: number[] = [];
  let [lines, offset] = [0, 0];
  for await (const line of corpusLines(size)) {
    if (lines++ % CHUNK_EVENTS === 0) starts.push(offset);
    offset += Buffer.byteLength(line) + 1;
  }
  starts.forEach((start, index) => {
    files[`/chunk/${index}.json`] = {
      get body(): string {
        const bytes = Buffer.alloc((starts[index + 1] ?? offset) - start - 1);
        readSync(corpus, bytes, 0, bytes.length, start);
        return `[${bytes.toString().replaceAll("\n", ",")}]`;
      },
    };
  });
  const site = await serveSite(files);
  return {
    chunks: starts.length,
    close: site.close,
    async open(device, store) {
      const page = await device.openAllowed(`${site.origin}/index.html`);
      const call = (name: string, ...args: unknown[]): Promise<unknown> =>
        page.evaluate(`timing.${name}(...${JSON.stringify(args)})`);
      await call("open", store);
      return { page, call: call as Tab["call"] };
    },
  };
}
