import { unzipSync } from "fflate";
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import webExt from "web-ext";
import manifest from "../../manifest.json" with { type: "json" };
import project from "../../package.json" with { type: "json" };

const scratch = mkdtempSync(join(tmpdir(), "larder-release-"));
const zipOf = (run: string, browser: string) => join(scratch, run, `release/larder-${browser}-${project.version}.zip`);

/** Packages a copy of the build, whose files have new times and another place. */
function packageCopy(run: string, TZ: string) {
  const cwd = join(scratch, run);
  for (const path of ["dist/chrome", "dist/firefox", "LICENSE"]) cpSync(path, join(cwd, path), { recursive: true });
  execFileSync(resolve("node_modules/.bin/tsx"), [resolve("scripts/package.ts")], { cwd, env: { ...process.env, TZ } });
}

beforeAll(() => packageCopy("first", "America/Los_Angeles"), 60_000);
afterAll(() => rmSync(scratch, { recursive: true }));

test("packaging again, elsewhere and in another time zone, gives the same bytes", () => {
  packageCopy("second", "Asia/Tokyo");
  for (const browser of ["chrome", "firefox"]) {
    expect(readFileSync(zipOf("second", browser)).equals(readFileSync(zipOf("first", browser)))).toBe(true);
  }
});

test.each(["chrome", "firefox"])("the %s zip holds the manifest, icons and licence, and no source", (browser) => {
  const files = unzipSync(readFileSync(zipOf("first", browser)));
  const built = JSON.parse(new TextDecoder().decode(files["manifest.json"]));
  expect(built.version).toBe(project.version);
  expect(Object.keys(files)).toEqual(expect.arrayContaining(["LICENSE", ...Object.values(built.icons)]));
  expect(Object.keys(files).filter((path) => /\.(?:map|tsx?)$|(?:^|\/)(?:\.|tests?\/)/.test(path))).toEqual([]);
});

test("web-ext lint finds no error in the Firefox zip", async () => {
  // Its command line would look for a newer release of itself.
  const options = { sourceDir: zipOf("first", "firefox"), artifactsDir: scratch, output: "none" };
  const { errors, metadata } = await webExt.cmd.lint(options, { shouldExitProgram: false });
  expect(metadata.id).toBe(manifest.browser_specific_settings.gecko.id);
  expect(errors).toEqual([]);
});

test("the privacy statement gives a reason for each permission", () => {
  const rows = [...readFileSync("docs/privacy.md", "utf8").matchAll(/^\| `(\w+)` +\|/gm)].map(([, name]) => name);
  expect(rows.sort()).toEqual(manifest.permissions.toSorted());
});
