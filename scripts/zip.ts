import { zipSync } from "fflate";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";

/** A zip stores local times, so a fixed local date gives the same bytes in every time zone. */
const FIXED_TIME = new Date(2000, 0, 1);

/** Maps each file's path within the folder to its path on disk. */
export function filesIn(folder: string): Record<string, string> {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const files = paths.filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(files.map((path) => [path.replaceAll(sep, "/"), join(folder, path)]));
}

/** Builds a reproducible zip, which depends only on the files' names and contents. */
export function zipFiles(files: Record<string, string>): Uint8Array {
  const names = Object.keys(files).sort();
  const contents = Object.fromEntries(names.map((name) => [name, readFileSync(files[name]!)]));
  return zipSync(contents, { level: 9, mtime: FIXED_TIME });
}
