import { zipSync } from "fflate";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";

/** A zip holds local times, so a local date gives the same bytes in every time zone. */
const FIXED_TIME = new Date(2000, 0, 1);

/** The folder and the licence as a zip that depends on nothing but the files' names and contents. */
export function zipExtension(folder: string): Uint8Array {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => statSync(join(folder, path)).isFile())
    .map((path) => path.replaceAll(sep, "/"))
    .sort()
    .map((path) => [path, readFileSync(join(folder, path))] as const);
  return zipSync({ ...Object.fromEntries(files), LICENSE: readFileSync("LICENSE") }, { level: 9, mtime: FIXED_TIME });
}
