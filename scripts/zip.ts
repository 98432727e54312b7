import { zipSync } from "fflate";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";

/** A zip holds local times, so a local date gives the same bytes in every time zone. */
const FIXED_TIME = new Date(2000, 0, 1);

/** Each file's place on disk, by its path within the folder. */
export function filesIn(folder: string): Record<string, string> {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const files = paths.filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(files.map((path) => [path.replaceAll(sep, "/"), join(folder, path)]));
}

/** A zip that depends on nothing but the files' names and contents. */
export function zipFiles(files: Record<string, string>): Uint8Array {
  const names = Object.keys(files).sort();
  const contents = Object.fromEntries(names.map((name) => [name, readFileSync(files[name]!)]));
  return zipSync(contents, { level: 9, mtime: FIXED_TIME });
}
