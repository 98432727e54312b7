/**
 * A Firefox that one test file has finished with serves the next file of the same process, since its start costs five
 * times as much as an install of the extension. Chromium starts as fast as it installs.
 */
import type { Browser } from "puppeteer-core";

interface Spare {
  browser: Browser;
  profile: string;
}

const spares: Spare[] = [];
let endsWithProcess = false;

/** The test runner ends its processes with this signal, and then gives them only half a second. The run removes the profiles. */
function endWithProcess(): void {
  process.prependOnceListener("SIGTERM", () => {
    for (const { browser } of spares) browser.process()?.kill("SIGKILL");
    process.exit();
  });
}

export const takeSpare = (): Spare | undefined => spares.pop();

/** Closes its pages. What sites have stored stays, but `serveSite` never gives an origin twice. */
export async function keepSpare(spare: Spare): Promise<void> {
  const pages = await spare.browser.pages();
  await spare.browser.newPage();
  await Promise.all(pages.map((page) => page.close()));
  if (!endsWithProcess) endWithProcess();
  endsWithProcess = true;
  spares.push(spare);
}
