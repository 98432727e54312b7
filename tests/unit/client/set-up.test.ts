/** The set-up of `npm start` and `npm test`, on a PATH that holds stand-ins and nothing else. */
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "vitest";

let machine: string;
beforeEach(() => {
  machine = mkdtempSync(join(tmpdir(), "larder-machine-"));
});
afterEach(() => rmSync(machine, { recursive: true }));

function standIn(name: string, script = "") {
  writeFileSync(join(machine, name), `#!/bin/sh\necho "${name} $*" >> "$PATH/calls"\n${script}\n`, { mode: 0o755 });
}
const calls = () => (existsSync(join(machine, "calls")) ? readFileSync(join(machine, "calls"), "utf8") : "");
const node = (args: string[], cwd: string, env = {}) =>
  spawnSync(process.execPath, args, { cwd, env: { PATH: machine, ...env }, encoding: "utf8" });

describe("packages", () => {
  const locked = { "": {}, "node_modules/a": { version: "2.0.0" }, "node_modules/b": { version: "1", optional: true } };

  function install(installed?: object, least = "20.0") {
    writeFileSync(join(machine, "package.json"), JSON.stringify({ engines: { node: `>=${least}` } }));
    writeFileSync(join(machine, "package-lock.json"), JSON.stringify({ packages: locked }));
    if (installed) {
      mkdirSync(join(machine, "node_modules"));
      writeFileSync(join(machine, "node_modules/.package-lock.json"), JSON.stringify({ packages: installed }));
    }
    return node([resolve("scripts/install.js")], machine);
  }

  test.each([
    ["a fresh clone", undefined],
    ["an install that lacks a package", {}],
    ["an install of another version", { "node_modules/a": { version: "1.0.0" } }],
  ])("%s gets npm ci", (_, installed) => {
    standIn("npm");
    expect(install(installed).status).toBe(0);
    expect(calls()).toMatch(/^npm ci /);
  });

  test("a current install is left alone", () => {
    standIn("npm");
    expect(install({ "node_modules/a": { version: "2.0.0" } }).status).toBe(0);
    expect(calls()).toBe("");
  });

  test("a failed npm ci stops the command", () => {
    standIn("npm", "exit 1");
    expect(install()).toMatchObject({ status: 1, stderr: expect.stringContaining("npm ci failed") });
  });

  test("a Node that is too old is named", () => {
    expect(install(undefined, "100.2")).toMatchObject({ status: 1, stderr: expect.stringContaining("Node 100.2") });
  });
});

// On macOS the browsers are also found off PATH.
describe.runIf(process.platform === "linux")("browsers", () => {
  const prepare = (env = {}) => node(["--import", "tsx", "scripts/prepare-tests.ts"], ".", env);
  beforeEach(() => {
    standIn("sudo", 'shift; exec "$@"');
    for (const name of ["WebKitWebDriver", "xvfb-run"])
      writeFileSync(join(machine, name), "#!/bin/sh\n", { mode: 0o755 });
  });

  test("those on PATH or in a setting are used as they are", () => {
    for (const name of ["apt-get", "google-chrome", "nightly"]) standIn(name);
    expect(prepare({ LARDER_FIREFOX: join(machine, "nightly") }).status).toBe(0);
    expect(calls()).toBe("");
  });

  test("a missing one is installed from Debian", () => {
    standIn("chromium");
    standIn("apt-get", 'if [ "$1" = install ]; then : > "$PATH/firefox-esr"; fi');
    expect(prepare().status).toBe(0);
    expect(calls()).toMatch(/apt-get update\n(.*\n)?apt-get install -y --no-install-recommends firefox-esr\n$/);
  });

  test.each(["missing", "failing"])("with apt-get %s, the user is told what to install", (state) => {
    if (state === "failing") standIn("apt-get", '[ "$1" = --version ]');
    const { status, stderr } = prepare();
    expect(status).toBe(1);
    for (const advice of ["install chromium", "install firefox-esr", "LARDER_CHROMIUM", "LARDER_FIREFOX"]) {
      expect(stderr).toContain(advice);
    }
  });

  test("a setting that points at nothing is named", () => {
    standIn("firefox");
    const { status, stderr } = prepare({ LARDER_CHROMIUM: join(machine, "gone") });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/LARDER_CHROMIUM is ".*gone", which does not exist/)]);
  });
});
