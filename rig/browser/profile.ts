/** One browser profile with no extension: a visitor who has not installed Larder, and the base of a device. */
import { cpSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Browser, Page } from "puppeteer-core";
import { systemClock } from "../../src/engine/platform/clock.ts";
import { within } from "../../src/engine/platform/timers.ts";
import type { BrowserName } from "./find-browser.ts";
import { launchBrowser } from "./launch.ts";
import { keepSpare, takeSpare, type Installed } from "./spares.ts";

/** The browser that this test run is for. */
export const browserName: BrowserName = process.env.LARDER_BROWSER === "firefox" ? "firefox" : "chromium";

/** The setting that names a profile from which Firefox's throw-away ones are copied (see `firefox-template.ts`). */
export const FIREFOX_TEMPLATE = "LARDER_FIREFOX_TEMPLATE";

const IS_TEST = Boolean(process.env.VITEST);
const TIDY_MS = 30_000;

export interface ProfileOptions {
  browser?: BrowserName;
  /** A folder that the caller removes. By default a throw-away one. */
  profile?: string;
  headless?: boolean;
}

export interface Profile {
  readonly browser: Browser;
  readonly profile: string;
  open(url: string): Promise<Page>;
  /** Quits the browser, or with `kill` gives it no chance to, and starts it again on the same profile. */
  restart(how?: "quit" | "kill"): Promise<void>;
  /** In a test, the browser is kept for a later one. */
  close(): Promise<void>;
}

/** A profile as a device sees it. */
export interface DeviceProfile extends Profile {
  /** The build that was asked for, if an earlier test has left it installed. */
  readonly installed: Installed | undefined;
  /** The browser is kept only if `tidy` succeeds. */
  close(tidy?: () => Promise<Installed | undefined>): Promise<void>;
}

function newProfile(name: BrowserName): string {
  const profile = mkdtempSync(join(tmpdir(), "larder-"));
  const template = name === "firefox" && process.env[FIREFOX_TEMPLATE];
  if (template) cpSync(template, profile, { recursive: true });
  return profile;
}

/** Puppeteer puts Firefox's settings back once it has exited, and a start meanwhile would miss a file. */
async function settingsRestored(profile: string): Promise<void> {
  for (let i = 0; i < 500 && readdirSync(profile).some((file) => file.endsWith(".puppeteer")); i++) await sleep(10);
}

async function closePages(browser: Browser): Promise<undefined> {
  const pages = await browser.pages();
  await browser.newPage();
  await Promise.all(pages.map((page) => page.close()));
}

export async function startProfile(options: ProfileOptions = {}, build?: string): Promise<DeviceProfile> {
  const { browser: name = browserName, headless = true } = options;
  const isShared = IS_TEST && !options.profile && headless;
  const spare = isShared ? await takeSpare(name, build) : undefined;
  const profile = options.profile ?? spare?.profile ?? newProfile(name);
  let browser = spare?.browser ?? (await launchBrowser({ name, profile, headless }));

  async function kill(): Promise<void> {
    const child = browser.process()!;
    if (child.exitCode !== null || child.signalCode !== null) return;
    const exited = new Promise((done) => child.once("exit", done));
    // Puppeteer makes the browser the leader of a process group.
    process.kill(-child.pid!, "SIGKILL");
    await exited;
  }

  return {
    get browser(): Browser {
      return browser;
    },
    profile,
    installed: spare?.installed,
    async open(url) {
      const page = await browser.newPage();
      // The loader that runs the benchmark and the demo wraps named functions in a call of `__name`.
      if (!IS_TEST) await page.evaluateOnNewDocument("globalThis.__name = (target) => target");
      await page.goto(url);
      return page;
    },
    async restart(how = "quit") {
      await (how === "quit" ? browser.close() : kill());
      await settingsRestored(profile);
      browser = await launchBrowser({ name, profile, headless });
    },
    async close(tidy = (): Promise<Installed | undefined> => closePages(browser)) {
      try {
        const tidied =
          isShared &&
          (await within(
            systemClock,
            TIDY_MS,
            tidy().then((installed) => ({ installed })),
          ));
        if (tidied) return keepSpare({ ...tidied, browser, profile });
      } catch {
        // A test has left it broken.
      }
      // Nobody will open a throw-away profile again, and an orderly quit takes a second.
      await (options.profile || name === "chromium" || process.platform === "win32" ? browser.close() : kill());
      if (!options.profile) rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
