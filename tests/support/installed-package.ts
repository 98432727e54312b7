import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import project from "../../package.json" with { type: "json" };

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
    execFileSync("npm", [...args, "--offline", "--cache", join(app, ".npm"), "--silent"], {
      cwd,
      encoding: "utf8",
    });
  // A copy without scripts: npm 10 runs `prepare` regardless, which would empty `dist` under the other tests.
  const source = join(app, "source");
  for (const path of ["dist/lib", "dist/chrome", "dist/firefox", "docs", "LICENSE", ".gitignore"])
    cpSync(path, join(source, path), { recursive: true });
  writeFileSync(join(source, "package.json"), JSON.stringify({ ...project, scripts: {} }));
  const tarball = npm(source, "pack", "--pack-destination", app).trim().split("\n").at(-1)!;
  writeFileSync(join(app, "package.json"), JSON.stringify({ private: true, type: "module" }));
  npm(app, "install", "--no-audit", `./${tarball}`);
  return {
    app,
    folder: join(app, "node_modules", "nostr-larder"),
    remove: () => rmSync(app, { recursive: true, force: true }),
  };
}
