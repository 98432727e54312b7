/**
 * Runs Firefox's slow first start once before a test run, in a profile without the extension that every test then
 * copies.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findBrowser } from "./find-browser.ts";
import { FIREFOX_TEMPLATE, startProfile } from "./profile.ts";
import { serveSite } from "./site.ts";

export async function setup(): Promise<(() => void) | undefined> {
  if (!findBrowser("firefox")) return undefined;
  const profile = mkdtempSync(join(tmpdir(), "larder-template-"));
  const [firefox, site] = await Promise.all([startProfile({ browser: "firefox", profile }), serveSite()]);
  await firefox.open(site.origin);
  await Promise.all([firefox.close(), site.close()]);
  rmSync(join(profile, "lock"), { force: true });
  process.env[FIREFOX_TEMPLATE] = profile;
  return () => rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
}
