import { execFileSync } from "node:child_process";
import { cpSync, existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import project from "../package.json" with { type: "json" };

/** Packs the current build and installs the tarball into a folder as its only dependency, offline and with an empty cache. */
export function installPackedPackage(app: string): void {
  const npm = (cwd: string, ...args: string[]): string =>
    execFileSync("npm", [...args, "--offline", "--cache", join(app, ".npm"), "--silent"], { cwd, encoding: "utf8" });
  // A copy without scripts: npm 10 runs `prepare` regardless, which would empty `dist` while others read it.
  const source = join(app, ".package");
  for (const path of ["dist/lib", "dist/chrome", "dist/firefox", "docs", "LICENSE", ".gitignore"].filter(existsSync))
    cpSync(path, join(source, path), { recursive: true });
  writeFileSync(join(source, "package.json"), JSON.stringify({ ...project, scripts: {} }));
  const tarball = npm(source, "pack", "--pack-destination", app).trim().split("\n").at(-1)!;
  rmSync(source, { recursive: true });
  writeFileSync(join(app, "package.json"), JSON.stringify({ private: true, type: "module" }));
  npm(app, "install", "--no-audit", `./${tarball}`);
}
