import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const FOLDER = "src/engine/sync";

/** From the bottom up. A file imports from its own part and from those before it. */
const PARTS = [
  "namespaces/contract.ts",
  "contract.ts",
  "order/",
  "wire/",
  "keys.ts",
  "items/",
  "core.ts",
  "merge/",
  "write/",
  "moves/",
  "read/",
  "values/",
  "maps/",
  "adoption.ts",
  "deliver-version.ts",
  "dump.ts",
  "listing.ts",
  "reports.ts",
  "namespaces/",
  "sync.ts",
];

const levelOf = (path: string) => PARTS.findIndex((part) => path.startsWith(part));

test("imports inside the sync engine run one way, including those of types", () => {
  const files = readdirSync(FOLDER, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".ts"));
  expect(files.filter((file) => levelOf(file) < 0)).toEqual([]);
  const imports = files.flatMap((file) =>
    Array.from(readFileSync(join(FOLDER, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g), ([, path]) => ({
      file,
      imported: join(dirname(file), path),
    })),
  );
  const inside = imports.filter(({ imported }) => !imported.startsWith(".."));
  expect(inside.length).toBeGreaterThan(100);
  expect(inside.filter(({ file, imported }) => levelOf(imported) > levelOf(file))).toEqual([]);
});
