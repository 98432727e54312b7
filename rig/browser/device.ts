/** One browser profile with the production build installed: a user's device, for tests, demo and benchmark. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Browser, Page } from "puppeteer-core";
import type { NostrDB } from "../../src/shared/api.ts";
import type { DashboardCall } from "../../src/shared/dashboard/endpoint.ts";
import type { DashboardTable } from "../../src/shared/dashboard/table.ts";
import type { BrowserName } from "./find-browser.ts";
import { installExtension, launchBrowser, stopWorker, workerRuns } from "./launch.ts";

/** The browser that this test run is for. */
export const browserName: BrowserName = process.env.LARDER_BROWSER === "firefox" ? "firefox" : "chromium";

/** A page's `window`, inside `evaluate`. */
export type LarderWindow = Window & typeof globalThis & { nostrdb: NostrDB };

export interface DeviceOptions {
  browser?: BrowserName;
  /** A folder that the caller removes. By default a throw-away one. */
  profile?: string;
  /** The build to install. By default the one in `dist`. */
  extension?: string;
  headless?: boolean;
  args?: string[];
  /** Leaves open the welcome page that an install opens. */
  keepWelcome?: boolean;
}

export interface Device {
  readonly browser: Browser;
  readonly profile: string;
  /** The dashboard's table, for set-up that a test is not about. It does not keep the worker awake. */
  dashboard: DashboardTable;
  open(url: string): Promise<Page>;
  /** Opens one of the extension's pages, such as `extension/dashboard.html#keys`. */
  openExtension(path: string): Promise<Page>;
  /** Opens a site that is already allowed the event store, its own namespace and the named ones. */
  openAllowed(url: string, namespaces?: string[]): Promise<Page>;
  /** The open pages whose address holds the text. */
  pagesAt(text: string): Promise<Page[]>;
  /** Waits for a page whose address holds the text, such as `approve.html`. */
  waitForPage(text: string): Promise<Page>;
  stopWorker(): Promise<void>;
  workerRuns(): Promise<boolean>;
  /** Installs the build over itself, as an update does. */
  update(): Promise<void>;
  /** Quits the browser, or with `kill` gives it no chance to, and starts it again on the same profile. */
  restart(how?: "quit" | "kill"): Promise<void>;
  close(): Promise<void>;
}

/** Runs in an extension page: one call, in Comlink's message format, on a port of its own. */
const CALL_IN_PAGE = `(args) => new Promise((resolve, reject) => {
  const port = chrome.runtime.connect({ name: "dashboard" });
  port.onDisconnect.addListener(() => reject(new Error("The worker went away.")));
  port.onMessage.addListener((message) => {
    if (message.id !== "call") return;
    port.disconnect();
    resolve(JSON.stringify(message.value));
  });
  port.postMessage({ id: "call", type: "APPLY", path: [], argumentList: args.map((value) => ({ type: "RAW", value })) });
})`;

/** It waits for the page's words: closed while it loads them, it can leave Chromium's later pages without any. */
const CLOSE_WELCOME = `(async () => {
  const view = chrome.extension.getViews({ type: "tab" }).find((view) => view.location.hash === "#welcome");
  const tab = view?.document.querySelector("h1")?.textContent && (await view.chrome.tabs.getCurrent());
  if (tab) await chrome.tabs.remove(tab.id);
  return Boolean(tab);
})().catch(() => false)`;

export async function startDevice(options: DeviceOptions = {}): Promise<Device> {
  const { browser: name = browserName, headless = true, args = [] } = options;
  const profile = options.profile ?? mkdtempSync(join(tmpdir(), "larder-"));
  const folder = resolve(options.extension ?? `dist/${name === "firefox" ? "firefox" : "chrome"}`);
  let browser!: Browser;
  let root!: string;
  let control!: Page;

  async function open(url: string): Promise<Page> {
    const page = await browser.newPage();
    // The loader that runs the benchmark and the demo wraps named functions in a call of `__name`.
    if (!process.env.VITEST) await page.evaluateOnNewDocument("globalThis.__name = (target) => target");
    await page.goto(url);
    return page;
  }

  async function pagesAt(text: string): Promise<Page[]> {
    const pages = await browser.pages();
    // Firefox reports an extension page's address as about:blank.
    const addresses = await Promise.all(pages.map((page) => page.evaluate("location.href").catch(() => "")));
    return pages.filter((_, i) => String(addresses[i]).includes(text));
  }

  async function waitForPage(text: string): Promise<Page> {
    for (let i = 0; i < 400; i++) {
      const [page] = await pagesAt(text);
      if (page) return page;
      await sleep(50);
    }
    throw new Error(`No page opened at ${text}.`);
  }

  async function openExtension(path: string): Promise<Page> {
    if (name === "chromium") return open(root + path);
    const page = await browser.newPage();
    // Firefox reports no end to the navigation to an extension page.
    page.goto(root + path).catch(() => {});
    const loaded = `location.protocol === "moz-extension:" && document.readyState === "complete"`;
    for (let i = 0; i < 400; i++) {
      if (await page.evaluate(loaded).catch(() => false)) return page;
      await sleep(25);
    }
    throw new Error(`${path} did not load.`);
  }

  async function install(): Promise<void> {
    root = await installExtension(name, browser, folder);
    // Any file of the extension has its API. This one runs no script of its own.
    control = await openExtension("extension/icons/16.png");
  }

  async function start(): Promise<void> {
    browser = await launchBrowser({ name, profile, headless, args });
    await install();
    if (options.keepWelcome) return;
    // Asked of the extension, since Puppeteer can miss a tab that opens while it opens one itself.
    for (let i = 0; i < 200 && !(await control.evaluate(CLOSE_WELCOME)); i++) await sleep(50);
  }

  const callsOf = (topic: string): unknown =>
    new Proxy(
      {},
      {
        get:
          (_, method) =>
          async (...values: unknown[]) => {
            const given = values.slice(0, values.findLastIndex((value) => value !== undefined) + 1);
            const reply = await control.evaluate(`(${CALL_IN_PAGE})(${JSON.stringify([topic, method, given])})`);
            const { value, error } = JSON.parse(reply as string) as Awaited<ReturnType<DashboardCall>>;
            if (error) throw Object.assign(new Error(), error);
            return value;
          },
      },
    );
  const dashboard = new Proxy({} as DashboardTable, { get: (_, topic: string) => callsOf(topic) });

  await start();
  return {
    get browser(): Browser {
      return browser;
    },
    profile,
    dashboard,
    open,
    openExtension,
    pagesAt,
    waitForPage,
    async openAllowed(url, namespaces = []) {
      const { origin } = new URL(url);
      await dashboard.sites.set({ origin }, { type: "events" }, "allowed");
      for (const namespace of [origin.replace("://", "_"), ...namespaces]) {
        await dashboard.sites.set({ origin }, { type: "namespace", name: namespace }, "allowed");
      }
      return open(url);
    },
    stopWorker: () => stopWorker(name, browser, control),
    workerRuns: () => workerRuns(name, browser, control),
    update: install,
    async restart(how = "quit") {
      if (how === "quit") await browser.close();
      else {
        const child = browser.process()!;
        const exited = new Promise((done) => child.once("exit", done));
        // Puppeteer makes the browser the leader of a process group.
        process.kill(-child.pid!, "SIGKILL");
        await exited;
      }
      await start();
    },
    async close() {
      await browser.close();
      if (!options.profile) rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
