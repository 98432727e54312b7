/**
 * Runs `npm ci`, in the project or in the given folder, unless the locked packages are installed already. It is plain
 * JavaScript, since it runs before tsx exists.
 */
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

/** @param {string} path */
const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

/** @param {string} message */
function fail(message) {
  console.error(message);
  process.exit(1);
}

function checkNode() {
  const least = readJson("package.json").engines.node.replace(">=", "");
  if (process.versions.node.localeCompare(least, "en", { numeric: true }) < 0) {
    fail(`Larder needs Node ${least} or later, and this is ${process.versions.node}.`);
  }
}

/** @param {string} folder */
function isInstalled(folder) {
  // npm writes this file last, so an install that was cut short has none.
  const record = `${folder}/node_modules/.package-lock.json`;
  if (!existsSync(record)) return false;
  const installed = readJson(record).packages;
  return Object.entries(readJson(`${folder}/package-lock.json`).packages).every(
    ([path, { version, optional }]) =>
      path === "" || (installed[path] ? installed[path].version === version : optional),
  );
}

checkNode();
const folder = process.argv[2] ?? ".";
if (!isInstalled(folder)) {
  console.log(`Installing the packages of ${folder}/package.json with npm ci.`);
  // No dependency needs its install script, and the build that ours would run comes next anyway.
  const command = "npm ci --include=dev --include=optional --ignore-scripts --no-audit --no-fund";
  if (spawnSync(command, { cwd: folder, shell: true, stdio: "inherit" }).status !== 0)
    fail("npm ci failed: see its message above.");
}
