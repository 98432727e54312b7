/** The dashboard with more data than one of Chrome's port messages holds, and with files that unpack without end. */
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, test } from "vitest";
import { browserName, startDevice } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { scratchFiles, sees } from "../support/pages.ts";

const files = scratchFiles();
let device, site, app;

beforeAll(async () => {
  [device, site] = await Promise.all([startDevice(), serveSite()]);
  app = await device.openAllowed(site.origin);
});
afterAll(async () => {
  await Promise.all([device.close(), site.close()]);
  files.remove();
});

test.each([
  ["zeros", Buffer.alloc(32 << 20)],
  ["lines", Buffer.alloc(32 << 20, "x\n")],
])("half a gigabyte of gzipped %s is refused", async (name, part) => {
  const page = await device.openExtension("extension/dashboard.html#data");
  await files.give(page, `${name}.gz`, Buffer.concat(Array(16).fill(gzipSync(part))));
  await sees(page, `Larder stopped reading ${name}.gz: it found no event in a stretch of 32 MB or 100,000 lines.`);
  await page.close();
});

test.skipIf(browserName !== "chromium")("the explorer lists events that together are over 64 MiB", async () => {
  const content = "-".repeat(1e6);
  const sign = (created_at) => ({ ...author("large").sign({ kind: 7, created_at, content }), content: "" });
  const heads = Array.from({ length: 70 }, (_, i) => sign(i));
  await inPage(app, `await db.addMany(heads.map((head) => ({ ...head, content: "-".repeat(1e6) })))`, { heads });
  const page = await device.openExtension("extension/dashboard.html#events");
  await sees(page, "70 events");
  await sees(page, "-----");
});
