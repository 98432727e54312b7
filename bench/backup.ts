/** Makes a backup of 500 MB of app data through the Data page, restores it on a new profile, and watches the memory. */
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "puppeteer-core";
import { startDevice, type Device } from "../rig/browser/device.ts";
import { inPage } from "../rig/browser/page.ts";
import { serveSite } from "../rig/browser/site.ts";
import { figure } from "./figures.ts";
import { watchMemory } from "./footprint.ts";

const NAMESPACES = Array.from({ length: 28 }, (_, i) => `namespace-${i}`);
const VALUES = 18;
const PASSPHRASE = "benchmark passphrase";

const FILL = `for (let i = 0; i < ${VALUES}; i++) await db.namespace(name).publish("v" + i, (name + i).padEnd(1e6, "-"))`;
const CHECK = `
  const values = await db.namespace(name).syncAll(Array.from({ length: ${VALUES} }, (_, i) => "v" + i));
  return values.filter(({ payload }, i) => payload === (name + i).padEnd(1e6, "-")).length`;

async function enterPassphrase(page: Page): Promise<void> {
  await page.waitForSelector("input[type=password]");
  for (const field of await page.$$("input[type=password]")) await field.type(PASSPHRASE);
  await page.keyboard.press("Enter");
}

async function timed(name: string, device: Device, work: (page: Page) => Promise<void>): Promise<void> {
  const page = await device.openExtension("extension/dashboard.html#data");
  const [stop, start] = [watchMemory(device), performance.now()];
  await work(page);
  console.log(`${name}: ${figure((performance.now() - start) / 1000)} s, process at its peak ${figure(stop())} MB`);
}

/** Only Chromium lets automation say where a download goes. */
export async function run(): Promise<void> {
  const [site, folder] = [await serveSite(), mkdtempSync(join(tmpdir(), "larder-backup-"))];
  const [old, fresh] = [await startDevice({ browser: "chromium" }), await startDevice({ browser: "chromium" })];
  const saved = (): string | undefined => readdirSync(folder).find((name) => name.endsWith(".larder"));
  try {
    await old.dashboard.signer.create({});
    const app = await old.openAllowed(site.origin, NAMESPACES);
    for (const name of NAMESPACES) await inPage(app, FILL, { name });
    await old.restart();
    const session = await old.browser.target().createCDPSession();
    await session.send("Browser.setDownloadBehavior", { behavior: "allow", downloadPath: folder });
    await timed(`A backup of ${NAMESPACES.length * VALUES} values of 1 MB`, old, async (page) => {
      await page.locator("::-p-text(Make a backup)").click();
      await enterPassphrase(page);
      while (!saved()) await sleep(200);
    });
    const file = join(folder, saved()!);
    await timed(`Restoring its ${figure(statSync(file).size / 1e6)} MB`, fresh, async (page) => {
      await (await page.waitForSelector("input[type=file]"))!.uploadFile(file);
      await enterPassphrase(page);
      await page.waitForSelector("::-p-text(Restored the backup of)", { timeout: 900_000 });
    });
    const restored = await fresh.open(site.origin);
    for (const name of NAMESPACES)
      if ((await inPage(restored, CHECK, { name })) !== VALUES) throw new Error(`${name} was not restored whole.`);
  } finally {
    await Promise.all([old, fresh, site].map((part) => part.close()));
    rmSync(folder, { recursive: true });
  }
}
