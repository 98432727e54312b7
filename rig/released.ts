/** Release 1.0.0 as it was, taken from the git history, for tests and benchmarks that compare with it. */
import { execFile } from "node:child_process";
import { rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { cached } from "./cache.ts";

const COMMIT = "548128c";
const ROOT = fileURLToPath(new URL("..", import.meta.url));
/** Inside the project, so that the release's imports find the project's packages. */
const CACHE = join(ROOT, ".cache");
const run = promisify(execFile);

async function unpack(folder: string): Promise<string> {
  const archive = join(folder, "source.tar");
  // Not its tests, which a test runner would find.
  await run("git", ["archive", "--output", archive, COMMIT, "--", ".", ":!tests"], { cwd: ROOT }).catch(
    (cause: unknown) => {
      const advice = "Run this in a full git clone; `git fetch --unshallow` completes a shallow one.";
      throw new Error(`Release 1.0.0 is commit ${COMMIT}, which is not in the history here. ${advice}`, { cause });
    },
  );
  await run("tar", ["-xf", "source.tar"], { cwd: folder });
  await rm(archive);
  return folder;
}

/** The folder of its source. */
export const releasedSource = (): Promise<string> => cached(join(CACHE, "1.0.0"), unpack);

/** The folder of its production build, for `startDevice({ extension })`. The first call builds it. */
export function releasedExtension(browser: "chromium" | "firefox"): Promise<string> {
  const mode = browser === "firefox" ? "firefox" : "chrome";
  return cached(join(CACHE, `1.0.0-${mode}`), async (scratch) => {
    // The build names one file by its path in `node_modules`.
    await symlink(join(ROOT, "node_modules"), join(scratch, "node_modules"), "junction");
    const vite = join(ROOT, "node_modules/vite/bin/vite.js");
    const env = { ...process.env, NODE_ENV: "production" };
    await run(process.execPath, [vite, "build", "--mode", mode], { cwd: await unpack(scratch), env });
    return join(scratch, "dist", mode);
  });
}
