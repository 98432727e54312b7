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
import { returnToPool, takeFromPool, type Installed } from "./browser-pool.ts";

/** The browser that this test run is for. */
export const browserName: BrowserName = process.env.LARDER_BROWSER === "firefox" ? "firefox" : "chromium";

/** The environment variable that names the template for Firefox's throw-away profiles (see `firefox-template.ts`). */
export const FIREFOX_TEMPLATE = "LARDER_FIREFOX_TEMPLATE";

const IS_TEST = Boolean(process.env.VITEST);
const CLEAN_UP_MS = 30_000;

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
  /** Quits the browser, or with `kill` ends its process abruptly, and starts it again on the same profile. */
  restart(how?: "quit" | "kill"): Promise<void>;
  /** In a test run, the browser goes back to the pool for a later test. */
  close(): Promise<void>;
}

/** A profile with the extra members that `startDevice` needs. */
export interface DeviceProfile extends Profile {
  /** The build that was asked for, if an earlier test has left it installed. */
  readonly installed: Installed | undefined;
  /** The browser goes back to the pool only if `cleanUp` succeeds. */
  close(cleanUp?: () => Promise<Installed | undefined>): Promise<void>;
}

function newProfile(name: BrowserName): string {
  const profile = mkdtempSync(join(tmpdir(), "larder-"));
  const template = name === "firefox" && process.env[FIREFOX_TEMPLATE];
  if (template) cpSync(template, profile, { recursive: true });
  return profile;
}

/**
 * Puppeteer restores Firefox's preferences after it exits. A start before that has finished would find a file missing.
 */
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
  const pooled = isShared ? await takeFromPool(name, build) : undefined;
  const profile = options.profile ?? pooled?.profile ?? newProfile(name);
  let browser = pooled?.browser ?? (await launchBrowser({ name, profile, headless }));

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
    installed: pooled?.installed,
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
    async close(cleanUp = (): Promise<Installed | undefined> => closePages(browser)) {
      try {
        const cleaned =
          isShared &&
          (await within(
            systemClock,
            CLEAN_UP_MS,
            cleanUp().then((installed) => ({ installed })),
          ));
        if (cleaned) return returnToPool({ ...cleaned, browser, profile });
      } catch {
        // A test has left the browser broken, so it is closed below.
      }
      // A throw-away Firefox is killed, because its profile is never opened again and a clean exit takes a second.
      await (options.profile || name === "chromium" || process.platform === "win32" ? browser.close() : kill());
      if (!options.profile) rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
