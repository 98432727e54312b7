/** Draws the PNG icons from `icon.svg`. Run it after changing that file: `npx tsx scripts/icons.ts`. */
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import manifest from "../manifest.json" with { type: "json" };
import { launchBrowser } from "../rig/browser/launch.ts";

const profile = mkdtempSync(join(tmpdir(), "larder-"));
const browser = await launchBrowser({ name: "chromium", profile, headless: true });
const page = await browser.newPage();
await page.setContent(
  `<style>body{margin:0}svg{display:block}</style>${readFileSync("extension/icons/icon.svg", "utf8")}`,
);
for (const [size, path] of Object.entries(manifest.icons)) {
  await page.setViewport({ width: Number(size), height: Number(size) });
  await page.screenshot({ path, omitBackground: true });
}
await browser.close();
rmSync(profile, { recursive: true });
