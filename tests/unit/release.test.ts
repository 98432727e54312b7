import { unzipSync } from "fflate";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import webExt from "web-ext";
import manifest from "../../manifest.json" with { type: "json" };
import project from "../../package.json" with { type: "json" };

const scratch = mkdtempSync(join(tmpdir(), "larder-release-"));
const zipOf = (run: string, name: string) => join(scratch, run, `larder-${name}-${project.version}.zip`);

function pack(run: string, cwd: string, TZ: string) {
  const env = { ...process.env, TZ };
  execFileSync(resolve("node_modules/.bin/tsx"), ["scripts/package.ts", join(scratch, run)], { cwd, env });
}

beforeAll(() => pack("first", ".", "America/Los_Angeles"), 60_000);
afterAll(() => rmSync(scratch, { recursive: true }));

test("a clean build of the source archive, elsewhere and in another time zone, gives the same zips", () => {
  const cwd = join(scratch, "source");
  for (const [path, bytes] of Object.entries(unzipSync(readFileSync(zipOf("first", "source"))))) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), bytes);
  }
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  // The test runner sets NODE_ENV, which a build would heed.
  execFileSync("npm", ["run", "-s", "build"], { cwd, env: { ...process.env, NODE_ENV: undefined }, stdio: "pipe" });
  pack("second", cwd, "Asia/Tokyo");
  for (const name of ["chrome", "firefox", "source"]) {
    expect(readFileSync(zipOf("second", name)).equals(readFileSync(zipOf("first", name))), name).toBe(true);
  }
}, 180_000);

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
