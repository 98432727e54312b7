import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface InstalledPackage {
  /** An app outside the checkout. */
  app: string;
  /** The package's folder within it. */
  folder: string;
  remove(): void;
}

/** Packs the current build and installs the tarball into a new app, offline and with an empty cache. */
export function installPackage(): InstalledPackage {
  const app = mkdtempSync(join(tmpdir(), "larder-app-"));
  const npm = (cwd: string, ...args: string[]): string =>
    execFileSync("npm", [...args, "--offline", "--ignore-scripts", "--cache", join(app, ".npm"), "--silent"], {
      cwd,
      encoding: "utf8",
    });
  const tarball = npm(".", "pack", "--pack-destination", app).trim().split("\n").at(-1)!;
  writeFileSync(join(app, "package.json"), JSON.stringify({ private: true, type: "module" }));
  npm(app, "install", "--no-audit", `./${tarball}`);
  return {
    app,
    folder: join(app, "node_modules", "nostr-larder"),
    remove: () => rmSync(app, { recursive: true, force: true }),
  };
}
