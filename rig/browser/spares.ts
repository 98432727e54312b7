/**
 * A browser that one test file has finished with serves the next file of the same process. What sites have stored
 * stays in it, but `serveSite` never gives an origin twice.
 */
import type { Browser, Page } from "puppeteer-core";
import type { BrowserName } from "./find-browser.ts";
import { uninstallFromFirefox } from "./launch.ts";

/** An extension in a browser. */
export interface Installed {
  folder: string;
  /** The root of its addresses. */
  root: string;
  control: Page;
}

interface Spare {
  browser: Browser;
  profile: string;
  /** It holds no data. */
  installed: Installed | undefined;
}

let spares: Spare[] = [];
let endsWithProcess = false;

/** The test runner ends its processes with this signal, and then gives them only half a second. The run removes the profiles. */
function endWithProcess(): void {
  process.prependOnceListener("SIGTERM", () => {
    for (const { browser } of spares) browser.process()?.kill("SIGKILL");
    process.exit();
  });
}

/** One that has the build in `folder`, or else one with no extension. */
export async function takeSpare(name: BrowserName, folder: string | undefined): Promise<Spare | undefined> {
  spares = spares.filter(({ browser }) => browser.connected);
  for (const wanted of [folder, undefined]) {
    const index = spares.findIndex(({ installed }) => installed?.folder === wanted);
    if (index >= 0) return spares.splice(index, 1)[0];
  }
  // Chromium starts as fast as it removes an extension, and Firefox takes five times as long.
  const spare = name === "firefox" ? spares.pop() : undefined;
  if (!spare) return undefined;
  await spare.browser.newPage();
  await uninstallFromFirefox(spare.browser);
  return { ...spare, installed: undefined };
}

export function keepSpare(spare: Spare): void {
  if (!endsWithProcess) endWithProcess();
  endsWithProcess = true;
  spares.push(spare);
}
