/** Writes the zips for the Chrome Web Store and Firefox Add-ons from the build, by default into `release`. */
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import manifest from "../manifest.json" with { type: "json" };
import { zipExtension } from "./zip.ts";

const folder = process.argv[2] ?? "release";
mkdirSync(folder, { recursive: true });
for (const browser of ["chrome", "firefox"]) {
  const zip = zipExtension(`dist/${browser}`);
  const path = join(folder, `larder-${browser}-${manifest.version}.zip`);
  writeFileSync(path, zip);
  console.log(`${createHash("sha256").update(zip).digest("hex")}  ${path}`);
}
