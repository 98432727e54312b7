/** A folder that lasts for one test run. It takes all temporary files, and what each browser's tests would build again. */
import { existsSync, mkdtempSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cached } from "./cache.ts";

const IN_MEMORY = "/dev/shm";
const ENOUGH_BYTES = 8 * 2 ** 30;

/** Undefined outside a test run. Programs that a test starts have it too. */
export const testRunFolder = (): string | undefined => process.env.LARDER_TEST_RUN;

function hasRoom(path: string): boolean {
  const { bavail, bsize } = statfsSync(path);
  return bavail * bsize >= ENOUGH_BYTES;
}

export function setup(): () => void {
  const folder = mkdtempSync(join(existsSync(IN_MEMORY) && hasRoom(IN_MEMORY) ? IN_MEMORY : tmpdir(), "larder-"));
  process.env.LARDER_TEST_RUN = process.env.TMPDIR = folder;
  return () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

export const oncePerRun = (name: string, make: (scratch: string) => Promise<string>): Promise<string> =>
  cached(join(testRunFolder()!, name), make);
