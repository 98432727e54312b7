/** Makes sure that the machine has the browsers, by installing Debian's where that is possible. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { BROWSERS, findBrowser } from "../rig/browser/find-browser.ts";

type Name = keyof typeof BROWSERS;

function run(command: string[]): boolean {
  console.log(`$ ${command.join(" ")}`);
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  return spawnSync(command[0]!, command.slice(1), { stdio: "inherit", env }).status === 0;
}

function installFromDebian(packages: string[]): void {
  if (spawnSync("apt-get", ["--version"]).status !== 0) return;
  // With no terminal, nobody could type sudo's password.
  const asRoot = process.getuid?.() === 0 ? [] : ["sudo", ...(process.stdin.isTTY ? [] : ["-n"])];
  // The result is ignored: one broken source fails the update, but the packages may still be available.
  run([...asRoot, "apt-get", "update"]);
  run([...asRoot, "apt-get", "install", "-y", "--no-install-recommends", ...packages]);
}

/** WebKit has no headless mode, so it counts only together with a virtual display. */
const locate = (name: Name): string | undefined =>
  name === "webkit" && spawnSync("xvfb-run", ["--help"]).error ? undefined : findBrowser(name);

function whatToDo(name: Name): string | undefined {
  const { setting, debian, commands } = BROWSERS[name];
  const path = locate(name);
  if (path !== undefined) {
    return existsSync(path)
      ? undefined
      : `${setting} is "${path}", which does not exist. Set it to the browser's path.`;
  }
  return [
    `No ${name} was found. Do one of these, and run the command again:`,
    `  - on Debian: sudo apt-get install ${debian}`,
    `  - elsewhere: install it so that PATH has ${commands.join(" or ")}`,
    `  - set ${setting} to the path of one that you have`,
  ].join("\n");
}

/** Installs the missing browsers where possible. Otherwise it says what to install and ends the process. */
export function requireBrowsers(names: Name[]): void {
  const missing = names.filter((name) => locate(name) === undefined);
  if (missing.length > 0) installFromDebian(missing.flatMap((name) => BROWSERS[name].debian.split(" ")));
  const advice = names.flatMap((name) => whatToDo(name) ?? []);
  if (advice.length === 0) return;
  console.error(advice.join("\n"));
  process.exit(1);
}
