/** Earlier releases as they were, taken from the git history, for tests and benchmarks that compare with them. */
import { execFile } from "node:child_process";
import { rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { cached } from "./cache.ts";

const COMMITS = { "1.0.0": "548128c", "1.1.0": "b1a8d13" };
export type Release = keyof typeof COMMITS;
export const RELEASES = Object.keys(COMMITS) as Release[];

const ROOT = fileURLToPath(new URL("..", import.meta.url));
/** Inside the project, so that the release's imports find the project's packages. */
const CACHE = join(ROOT, ".cache");
const run = promisify(execFile);

async function unpack(release: Release, folder: string): Promise<string> {
  const archive = join(folder, "source.tar");
  // Not its tests, which a test runner would find.
  await run("git", ["archive", "--output", archive, COMMITS[release], "--", ".", ":!tests"], { cwd: ROOT }).catch(
    (cause: unknown) => {
      const advice = "Run this in a full git clone; `git fetch --unshallow` completes a shallow one.";
      throw new Error(`Release ${release} is commit ${COMMITS[release]}, which is not in the history here. ${advice}`, {
        cause,
      });
    },
  );
  await run("tar", ["-xf", "source.tar"], { cwd: folder });
  await rm(archive);
  return folder;
}

/** The folder of its source. */
export const releasedSource = (release: Release = "1.0.0"): Promise<string> =>
  cached(join(CACHE, release), (folder) => unpack(release, folder));

/** The folder of its production build, for `startDevice({ extension })`. The first call builds it. */
export function releasedExtension(browser: "chromium" | "firefox", release: Release = "1.0.0"): Promise<string> {
  const mode = browser === "firefox" ? "firefox" : "chrome";
  return cached(join(CACHE, `${release}-${mode}`), async (scratch) => {
    // The build names one file by its path in `node_modules`.
    await symlink(join(ROOT, "node_modules"), join(scratch, "node_modules"), "junction");
    const vite = join(ROOT, "node_modules/vite/bin/vite.js");
    const env = { ...process.env, NODE_ENV: "production" };
    await run(process.execPath, [vite, "build", "--mode", mode], { cwd: await unpack(release, scratch), env });
    return join(scratch, "dist", mode);
  });
}
