/**
 * A Firefox that one test file has finished with serves the next file of the same process, since its start costs five
 * times as much as an install of the extension. Chromium starts as fast as it installs.
 */
import { rmSync } from "node:fs";
import type { Browser } from "puppeteer-core";

interface Spare {
  browser: Browser;
  profile: string;
}

const spares: Spare[] = [];
let endsWithProcess = false;

function removeSpares(): void {
  for (const { browser, profile } of spares.splice(0)) {
    browser.process()?.kill("SIGKILL");
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  }
}

export const takeSpare = (): Spare | undefined => spares.pop();

/** Closes its pages. What sites have stored stays, but `serveSite` never gives an origin twice. */
export async function keepSpare(spare: Spare): Promise<void> {
  const pages = await spare.browser.pages();
  await spare.browser.newPage();
  await Promise.all(pages.map((page) => page.close()));
  // The test runner ends its processes with this signal.
  if (!endsWithProcess) process.once("exit", removeSpares).once("SIGTERM", () => process.exit());
  endsWithProcess = true;
  spares.push(spare);
}
