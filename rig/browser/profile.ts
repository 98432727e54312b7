/** One browser profile with no extension: a visitor who has not installed Larder, and the base of a device. */
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Browser, Page } from "puppeteer-core";
import type { BrowserName } from "./find-browser.ts";
import { launchBrowser } from "./launch.ts";
import { keepSpare, takeSpare } from "./spare-firefox.ts";

/** The browser that this test run is for. */
export const browserName: BrowserName = process.env.LARDER_BROWSER === "firefox" ? "firefox" : "chromium";

/** The setting that names a profile from which Firefox's throw-away ones are copied (see `firefox-template.ts`). */
export const FIREFOX_TEMPLATE = "LARDER_FIREFOX_TEMPLATE";

const IS_TEST = Boolean(process.env.VITEST);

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
  /** In a test, Firefox is kept for a later one, if `clean` has undone what this one did to it. */
  close(clean?: () => Promise<void>): Promise<void>;
}

function newProfile(name: BrowserName): string {
  const profile = mkdtempSync(join(tmpdir(), "larder-"));
  const template = name === "firefox" && process.env[FIREFOX_TEMPLATE];
  if (template) cpSync(template, profile, { recursive: true });
  return profile;
}

export async function startProfile(options: ProfileOptions = {}): Promise<Profile> {
  const { browser: name = browserName, headless = true } = options;
  const isShared = IS_TEST && name === "firefox" && !options.profile && headless;
  const spare = isShared ? takeSpare() : undefined;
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
    async open(url) {
      const page = await browser.newPage();
      // The loader that runs the benchmark and the demo wraps named functions in a call of `__name`.
      if (!IS_TEST) await page.evaluateOnNewDocument("globalThis.__name = (target) => target");
      await page.goto(url);
      return page;
    },
    async restart(how = "quit") {
      await (how === "quit" ? browser.close() : kill());
      browser = await launchBrowser({ name, profile, headless });
    },
    async close(clean) {
      try {
        if (isShared) {
          await clean?.();
          return await keepSpare({ browser, profile });
        }
      } catch {
        // A test has left it broken.
      }
      // Nobody will open a throw-away profile again, and an orderly quit takes a second.
      await (options.profile || name === "chromium" || process.platform === "win32" ? browser.close() : kill());
      if (!options.profile) rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
