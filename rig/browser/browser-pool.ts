/**
 * A pool of browsers. One that a test file has finished with is reused by the next file in the same process. It keeps
 * what sites have stored, which is harmless because `serveSite` never gives out an origin twice.
 */
import type { Browser, Page } from "puppeteer-core";
import type { BrowserName } from "./find-browser.ts";
import { uninstallFromFirefox } from "./launch.ts";

/** An extension in a browser. */
export interface Installed {
  folder: string;
  /** The extension's base URL. */
  root: string;
  control: Page;
}

interface PooledBrowser {
  browser: Browser;
  profile: string;
  /** The installed extension, whose data has been wiped. */
  installed: Installed | undefined;
}

let pool: PooledBrowser[] = [];
let endsWithProcess = false;

/**
 * The test runner ends its processes with SIGTERM and gives them only half a second, so the browsers are killed. The
 * run removes their profiles.
 */
function endWithProcess(): void {
  process.prependOnceListener("SIGTERM", () => {
    for (const { browser } of pool) browser.process()?.kill("SIGKILL");
    process.exit();
  });
}

/** Takes a browser from the pool that has the build in `folder`, or else one with no extension. */
export async function takeFromPool(name: BrowserName, folder: string | undefined): Promise<PooledBrowser | undefined> {
  pool = pool.filter(({ browser }) => browser.connected);
  for (const wanted of [folder, undefined]) {
    const index = pool.findIndex(({ installed }) => installed?.folder === wanted);
    if (index >= 0) return pool.splice(index, 1)[0];
  }
  // Starting Chromium is as fast as removing an extension from it, but starting Firefox takes five times as long.
  const pooled = name === "firefox" ? pool.pop() : undefined;
  if (!pooled) return undefined;
  await pooled.browser.newPage();
  await uninstallFromFirefox(pooled.browser);
  return { ...pooled, installed: undefined };
}

export function returnToPool(pooled: PooledBrowser): void {
  if (!endsWithProcess) endWithProcess();
  endsWithProcess = true;
  pool.push(pooled);
}
