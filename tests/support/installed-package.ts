import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installPackedPackage } from "../../rig/pack.ts";

export interface InstalledPackage {
  /** An app outside the checkout. */
  app: string;
  /** The package's folder within it. */
  folder: string;
  remove(): void;
}

/** Packs the current build and installs the tarball into a new app. */
export function installPackage(): InstalledPackage {
  const app = mkdtempSync(join(tmpdir(), "larder-app-"));
  installPackedPackage(app);
  return {
    app,
    folder: join(app, "node_modules", "nostr-larder"),
    remove: () => rmSync(app, { recursive: true, force: true }),
  };
}
