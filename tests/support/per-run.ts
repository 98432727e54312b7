/** A folder that lasts for one test run, for what every browser's tests would otherwise build again. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cached } from "../../rig/cache.ts";

export function setup() {
  const folder = (process.env.LARDER_TEST_RUN = mkdtempSync(join(tmpdir(), "larder-run-")));
  return () => rmSync(folder, { recursive: true, force: true });
}

export const oncePerRun = (name: string, make: (scratch: string) => Promise<string>) =>
  cached(join(process.env.LARDER_TEST_RUN!, name), make);
