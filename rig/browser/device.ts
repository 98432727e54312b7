/** One browser profile with the production build installed: a user's device, for tests, demo and benchmark. */
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Browser, Page } from "puppeteer-core";
import type { NostrDB } from "../../src/shared/api.ts";
import type { DashboardCall } from "../../src/shared/dashboard/endpoint.ts";
import type { DashboardTable } from "../../src/shared/dashboard/table.ts";
import { installExtension, stopWorker, workerRuns } from "./launch.ts";
import { browserName, startProfile, type Profile, type ProfileOptions } from "./profile.ts";
import { originsOf, wipe } from "./wipe.ts";

export { browserName };

/** A page's `window`, inside `evaluate`. */
export type LarderWindow = Window & typeof globalThis & { nostrdb: NostrDB };

export interface DeviceOptions extends ProfileOptions {
  /** The build to install. By default the one in `dist`. */
  extension?: string;
  /** Leaves open the welcome page that an install opens. */
  keepWelcome?: boolean;
}

export interface Device extends Profile {
  /** The dashboard's calls, for setting up what a test is not about. They do not keep the worker awake. */
  dashboard: DashboardTable;
  /** A page with the extension's origin and API, and no script of its own. */
  readonly control: Page;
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
}

/** Runs in an extension page, and makes one call in Comlink's message format on its own port. */
const CALL_IN_PAGE = `(args) => new Promise((resolve, reject) => {
  const port = chrome.runtime.connect({ name: "dashboard" });
  port.onDisconnect.addListener(() => reject(new Error("The worker went away.")));
  let pieces = "";
  port.onMessage.addListener((message) => {
    pieces += message.piece ?? "";
    if (message.last) message = JSON.parse(pieces);
    if (message.id !== "call") return;
    port.disconnect();
    resolve(JSON.stringify(message.value));
  });
  port.postMessage({ id: "call", type: "APPLY", path: [], argumentList: args.map((value) => ({ type: "RAW", value })) });
})`;

/**
 * Closes the welcome page once its text has rendered. If it is closed while it loads its translations, Chromium's later
 * pages can be left without any.
 */
const CLOSE_WELCOME = `(async () => {
  const view = chrome.extension.getViews({ type: "tab" }).find((view) => view.location.hash === "#welcome");
  const tab = view?.document.querySelector("h1")?.textContent && (await view.chrome.tabs.getCurrent());
  if (tab) await chrome.tabs.remove(tab.id);
  return Boolean(tab);
})().catch(() => false)`;

export async function startDevice(options: DeviceOptions = {}): Promise<Device> {
  const { browser: name = browserName } = options;
  const folder = resolve(options.extension ?? `dist/${name === "firefox" ? "firefox" : "chrome"}`);
  const base = await startProfile(options, options.keepWelcome ? undefined : folder);
  const { profile, open } = base;
  let root!: string;
  let control!: Page;

  async function pagesAt(text: string): Promise<Page[]> {
    const pages = await base.browser.pages();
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
    const page = await base.browser.newPage();
    // Firefox never reports that the navigation to an extension page has ended.
    page.goto(root + path).catch(() => {});
    const loaded = `location.protocol === "moz-extension:" && document.readyState === "complete"`;
    for (let i = 0; i < 400; i++) {
      if (await page.evaluate(loaded).catch(() => false)) return page;
      await sleep(25);
    }
    throw new Error(`${path} did not load.`);
  }

  async function install(): Promise<void> {
    root = await installExtension(name, base.browser, folder);
    control = await openExtension("extension/icons/16.png");
  }

  async function start(): Promise<void> {
    await install();
    if (options.keepWelcome) return;
    // The extension closes the tab, because Puppeteer can miss a tab that opens while it is opening one itself.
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

  if (base.installed) ({ root, control } = base.installed);
  else await start();
  const origins = await originsOf(control);
  const device: Device = {
    get browser(): Browser {
      return base.browser;
    },
    get control(): Page {
      return control;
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
    stopWorker: () => stopWorker(name, base.browser, control),
    workerRuns: () => workerRuns(name, base.browser, control),
    update: install,
    async restart(how) {
      await base.restart(how);
      await start();
    },
    close: () => base.close(() => wipe(device, origins).then(() => ({ folder, root, control }))),
  };
  return device;
}
