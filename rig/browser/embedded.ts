import { readdirSync, readFileSync } from "node:fs";
import type { Served } from "./site.ts";

const BUILD = "dist/lib";

/** The built package as plain files, for `serveSite`. A page imports `${folder}/embedded.js`. */
export function embeddedFiles(folder = "/nostr-larder"): Record<string, Served> {
  const paths = ["embedded.js", "polyfill.js", ...readdirSync(`${BUILD}/larder`).map((name) => `larder/${name}`)];
  const served = (path: string): Served => ({
    body: readFileSync(`${BUILD}/${path}`),
    // Cached as a site would cache files whose names contain a hash.
    headers: path.startsWith("larder/") ? { "cache-control": "max-age=31536000, immutable" } : {},
  });
  return Object.fromEntries(paths.map((path) => [`${folder}/${path}`, served(path)]));
}
