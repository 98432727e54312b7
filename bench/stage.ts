/** Serves the benchmark's page and the corpus on loopback, and calls into that page. */
import { openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { resolve } from "node:path";
import type { Page } from "puppeteer-core";
import { build } from "vite";
import type { Device } from "../rig/browser/device.ts";
import type { Profile } from "../rig/browser/profile.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { serveSite, type Served } from "../rig/browser/site.ts";
import { arrivals, corpusFile, type Order } from "./corpus.ts";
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
  order?: Order;
  /** Serves the corpus that has replacements and deletions. */
  churn?: boolean;
  /** A fixed one lets a kept profile find its site's storage again. */
  port?: number;
  /** Makes the page cross-origin isolated, which few apps are. */
  isolated?: boolean;
}

export interface Stage {
  chunks: number;
  /** The page's address. Each name for the loopback host is a site of its own. */
  url(host?: string): string;
  /** Opens the page, with the store ready. On a device, the site is allowed first. */
  open(profile: Profile | Device, store: StoreName, host?: string): Promise<Tab>;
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
      alias: [
        // worker-relay imports this file by a path that its package does not export.
        { find: /^@sqlite.org\/sqlite-wasm\/sqlite3.wasm/, replacement: resolve(SQLITE_WASM) },
        { find: "../../src/embedded/index.ts", replacement: resolve("dist/lib/embedded.js") },
      ],
    },
    build: { outDir: PAGE_FOLDER, emptyOutDir: true, assetsDir: "" },
  }));
  const page = isolated ? ISOLATION : {};
  // As with an app's hashed files, the browser may keep them and the code that it has compiled from them.
  const asset = { ...page, "cache-control": "max-age=86400, immutable" };
  const names = readdirSync(PAGE_FOLDER);
  return Object.fromEntries(
    names.map((name) => [
      `/${name}`,
      { body: readFileSync(`${PAGE_FOLDER}/${name}`), headers: name.endsWith(".html") ? page : asset },
    ]),
  );
}

export function tabOf(page: Page): Tab {
  const call = (name: string, ...args: unknown[]): Promise<unknown> =>
    page.evaluate(`timing.${name}(...${JSON.stringify(args)})`);
  return { page, call: call as Tab["call"] };
}

export async function setStage(setting: Setting): Promise<Stage> {
  const { browser, size, order = "timely", churn, port, isolated = false } = setting;
  // Firefox's timer counts whole milliseconds on any other page.
  const files = await pageFiles(isolated || browser === "firefox");
  const corpus = openSync(await corpusFile(size, churn), "r");
  const spans = await arrivals(size, order, churn);
  const chunks = Math.ceil(size / CHUNK_EVENTS);
  function line([start, length]: [number, number]): string {
    const bytes = Buffer.alloc(length);
    readSync(corpus, bytes, 0, length, start);
    return bytes.toString();
  }
  for (let index = 0; index < chunks; index++) {
    files[`/chunk/${index}.json`] = {
      get body(): string {
        return `[${spans
          .slice(index * CHUNK_EVENTS, (index + 1) * CHUNK_EVENTS)
          .map(line)
          .join()}]`;
      },
      headers: { "cache-control": "no-store" },
    };
  }
  const site = await serveSite(files, port);
  const url = (host = "127.0.0.1"): string => `${site.origin.replace("127.0.0.1", host)}/index.html`;
  return {
    chunks,
    url,
    close: site.close,
    async open(profile, store, host) {
      const tab = tabOf(await ("openAllowed" in profile ? profile.openAllowed(url(host)) : profile.open(url(host))));
      await tab.call("open", store);
      return tab;
    },
  };
}
