import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { blocksOf, writeScratch } from "../../support/doc-blocks.ts";

const OPTIONS = ["--ignoreConfig", "--strict", "--noEmit", "--module", "esnext", "--moduleResolution", "bundler"];

/** The errors of one program against the built package. */
function errorsOf(file: string, ...options: string[]) {
  const args = [...OPTIONS, ...options, file];
  const { stdout, stderr } = spawnSync("node_modules/.bin/tsc", args, { encoding: "utf8" });
  return (stdout + stderr).split("\n").filter((line) => /^\S/.test(line));
}

test("options, sources, streams and hooks are typed, and the SDKs' own filter types are accepted", () => {
  expect(errorsOf("tests/unit/client/added-types.ts", "--skipLibCheck")).toEqual([]);
});

test("the recipe for TypeScript compiles", () => {
  expect(errorsOf(writeScratch("app.ts", blocksOf("recipes", "ts app.ts")), "--skipLibCheck")).toEqual([]);
});

test("our declaration of window.nostrdb does not clash with the polyfill's", () => {
  // A clash shows only where declarations are checked, and so do the SDKs' own faults.
  const ofOthers = /^\S*node_modules\/(?!window\.nostrdb\.js\/dist\/|typescript|@typescript)/;
  expect(errorsOf("tests/unit/client/polyfill-types.ts").filter((line) => !ofOthers.test(line))).toEqual([]);
});
