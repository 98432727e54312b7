/** `npm run watch`: the demo in a throw-away profile, whose extension is built and installed again at each change. */
import { spawnSync } from "node:child_process";
import { watch } from "node:fs";
import type { Device } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";

const WATCHED = ["src", "extension", "manifest.json"];
/** An editor's save is often several writes. */
const DEBOUNCE_MS = 150;
const EXTENSION_PAGE = /^[a-z]+-extension:\/\/[^/]+\/(extension\/dashboard\.html.*)/;

async function reload(device: Device, browser: BrowserName): Promise<void> {
  const mode = browser === "firefox" ? "firefox" : "chrome";
  if (spawnSync(`npx vite build --mode ${mode}`, { shell: true, stdio: "inherit" }).status !== 0) {
    return console.log("The build failed. The browser keeps the last good one until the next change.");
  }
  // An update closes the extension's own pages.
  const dashboards = await device.pagesAt("extension/dashboard.html");
  const addresses = await Promise.all(dashboards.map((page) => page.evaluate("location.href")));
  await device.update();
  for (const page of await device.pagesAt("http://")) await page.reload();
  for (const address of addresses) await device.openExtension(EXTENSION_PAGE.exec(String(address))![1]!);
  console.log("Reloaded.");
}

/** Returns a function that stops watching. */
export function reloadOnChange(device: Device, browser: BrowserName): () => void {
  let timer: NodeJS.Timeout | undefined;
  let last = Promise.resolve();
  function changed(): void {
    clearTimeout(timer);
    timer = setTimeout(() => (last = last.then(() => reload(device, browser)).catch(console.error)), DEBOUNCE_MS);
  }
  const watchers = WATCHED.map((path) => watch(path, { recursive: true }, changed));
  console.log(`Watching ${WATCHED.join(", ")}.`);
  return () => watchers.forEach((watcher) => watcher.close());
}
