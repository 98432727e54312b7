import type { Page } from "puppeteer-core";
import { serveSite, type Served } from "../../../rig/browser/site.ts";

/** Whatever an SDK's defaults are, a page with this policy reaches loopback alone. */
const headers = { "content-security-policy": "connect-src 'self' ws://127.0.0.1:* http://127.0.0.1:*" };

export const serveModules = (modules: Record<string, string | Served>) =>
  serveSite({ "/": { body: "<!doctype html><title>App</title><body></body>", headers }, ...modules });

/** Makes a module's exports globals of the page. */
export async function importInto(page: Page, path: string) {
  await page.evaluate(`import(${JSON.stringify(path)}).then((exports) => { Object.assign(window, exports); })`);
  return page;
}
