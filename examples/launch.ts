/** Builds and serves an example against the packed package, so that it can use only what an outside app can. */
import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { preview } from "vite";
import { installPackedPackage } from "../rig/pack.ts";
import { writeServiceWorker } from "./precache.ts";

export interface RunningExample {
  /** Ends in a slash. */
  url: string;
  close(): Promise<void>;
}

/**
 * Copies `examples/<name>` to a new folder, installs the package there, builds it with Vite and serves it on loopback.
 * The folder is inside the checkout, whose `node_modules` has the example's other dependencies.
 */
export async function launchExample(name: string, { port = 0 }: { port?: number } = {}): Promise<RunningExample> {
  if (!existsSync("dist/lib")) throw new Error("The package is not built. Run `npm run build:lib` first.");
  mkdirSync(".cache", { recursive: true });
  const root = resolve(mkdtempSync(`.cache/example-${name}-`));
  const remove = (): void => rmSync(root, { recursive: true, force: true });
  try {
    cpSync(`examples/${name}`, root, { recursive: true, filter: (path) => !/[/\\](node_modules|dist)$/.test(path) });
    installPackedPackage(root);
    // In a process of its own, since a test runner's NODE_ENV would make this a development build.
    const env = { ...process.env, NODE_ENV: "production" };
    await promisify(execFile)(process.execPath, [resolve("node_modules/vite/bin/vite.js"), "build"], {
      cwd: root,
      env,
    });
    writeServiceWorker(resolve(root, "dist"));
    const server = await preview({ root, configFile: false, logLevel: "error", preview: { host: "127.0.0.1", port } });
    return { url: server.resolvedUrls!.local[0]!, close: () => server.close().finally(remove) };
  } catch (error) {
    remove();
    throw error;
  }
}
