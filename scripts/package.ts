/** Writes the zips for the Chrome Web Store and Firefox Add-ons from the build, by default into `release`. */
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import manifest from "../manifest.json" with { type: "json" };
import { filesIn, zipFiles } from "./zip.ts";

/** The reviewers of Firefox Add-ons rebuild the extension from these sources, as the README describes. */
const SOURCE_FOLDERS = ["docs", "extension", "scripts", "src"];
const SOURCE_FILES = /^(?:\.npmrc|LICENSE|[A-Z]+\.md|(?:manifest|package|tsconfig).*\.json|vite\..*\.ts)$/;

function source(): Record<string, string> {
  const nested = SOURCE_FOLDERS.flatMap((top) => Object.keys(filesIn(top)).map((path) => `${top}/${path}`));
  const paths = [...readdirSync(".").filter((name) => SOURCE_FILES.test(name)), ...nested];
  return Object.fromEntries(paths.map((path) => [path, path]));
}

const archives = {
  chrome: { ...filesIn("dist/chrome"), LICENSE: "LICENSE" },
  firefox: { ...filesIn("dist/firefox"), LICENSE: "LICENSE" },
  source: source(),
};

const folder = process.argv[2] ?? "release";
mkdirSync(folder, { recursive: true });
for (const [name, files] of Object.entries(archives)) {
  const zip = zipFiles(files);
  const path = join(folder, `larder-${name}-${manifest.version}.zip`);
  writeFileSync(path, zip);
  console.log(`${createHash("sha256").update(zip).digest("hex")}  ${path}`);
}
