/** Firefox for Android has no `windows` API, and a narrow screen. */
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { browserName, startDevice } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { answer, control } from "../support/pages.ts";

/** For good, as a browser defines its APIs anew whenever the extension's permissions are updated. */
const TAKE_AWAY = `for (const api of [globalThis.chrome, globalThis.browser]) {
  if (api) Object.defineProperty(api, "windows", { value: undefined, configurable: false, writable: false });
}`;

function buildWithoutWindows() {
  const folder = mkdtempSync(join(tmpdir(), "larder-build-"));
  cpSync(browserName === "firefox" ? "dist/firefox" : "dist/chrome", folder, { recursive: true });
  const manifest = JSON.parse(readFileSync(`${folder}/manifest.json`, "utf8"));
  const { service_worker: worker, scripts } = manifest.background;
  if (worker)
    writeFileSync(`${folder}/${worker}`, `"use strict";${TAKE_AWAY}${readFileSync(`${folder}/${worker}`, "utf8")}`);
  else scripts.unshift("no-windows.js");
  writeFileSync(`${folder}/no-windows.js`, TAKE_AWAY);
  writeFileSync(`${folder}/manifest.json`, JSON.stringify(manifest));
  return folder;
}

test("with no windows, the question comes in a tab that fits a phone, and the answer leads back to the site", async () => {
  const extension = buildWithoutWindows();
  const [device, site] = await Promise.all([startDevice({ extension }), serveSite()]);
  onTestFinished(async () => {
    await Promise.all([device.close(), site.close()]);
    rmSync(extension, { recursive: true });
  });
  const page = await device.open(site.origin);
  await inPage(page, "window.asked = db.requestAccess(); window.read = db.count({})");
  const approval = await device.waitForPage("approve.html");
  await control(approval, "Allow");
  expect(await inPage(approval, "return (await chrome.windows.getCurrent()).type")).toBe("normal");

  if (browserName === "chromium") {
    const popup = await device.openExtension("extension/popup.html");
    await control(popup, "Review");
    for (const shown of [approval, popup]) {
      await shown.setViewport({ width: 320, height: 568, isMobile: true });
      await control(shown, "Privacy statement");
      expect(await shown.evaluate("document.documentElement.scrollWidth")).toBe(320);
    }
    await popup.close();
  }

  await page.bringToFront();
  expect(await inPage(page, "return [await read, await db.access()]")).toEqual([0, "unasked"]);
  await answer(device, "Allow");
  expect(await inPage(page, "return asked")).toBe("allowed");
  await expect.poll(() => device.pagesAt("approve.html")).toEqual([]);
  await expect.poll(() => page.evaluate("document.visibilityState")).toBe("visible");
});
