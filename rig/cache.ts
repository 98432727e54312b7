import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";

/**
 * Makes a file or folder once. It appears whole or not at all, also when two processes make it at once. `make` is given
 * an empty folder, and answers with what is to be moved into place.
 */
export async function cached(path: string, make: (scratch: string) => Promise<string>): Promise<string> {
  if (existsSync(path)) return path;
  await mkdir(dirname(path), { recursive: true });
  const scratch = await mkdtemp(`${path}-`);
  try {
    await rename(await make(scratch), path);
  } catch (error) {
    if (!existsSync(path)) throw error;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return path;
}
