/** Fails if an import breaks the rules in `layers.ts`. */
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { layerFault } from "./layers.ts";

const IMPORT = /\b(?:from |import |import\(\s*|new URL\(\s*)"(\.\.?\/[^"?]+)/g;

for (const root of ["src", "extension", "demo", "scripts", "bench", "rig"]) {
  for (const name of readdirSync(root, { recursive: true, encoding: "utf8" }).filter((name) => /\.tsx?$/.test(name))) {
    const from = `${root}/${name.replaceAll("\\", "/")}`;
    for (const [, path] of readFileSync(from, "utf8").matchAll(IMPORT)) {
      const fault = layerFault(from, posix.join(from, "..", path!));
      if (!fault) continue;
      console.error(`${from} imports ${path}, but ${fault}.`);
      process.exitCode = 1;
    }
  }
}
