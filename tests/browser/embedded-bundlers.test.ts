/** The packed package in apps that are built in the common ways, each under a strict Content-Security-Policy. */
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build as esbuild } from "esbuild";
import { build as vite } from "vite";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { oncePerRun } from "../../rig/test-run.ts";
import { startVisitor, type Visitor } from "../support/embedded.ts";
import { installPackage, type InstalledPackage } from "../support/installed-package.ts";

const [note, remote] = ["stored", "loaded"].map((content, i) => author("bundled").sign({ content, created_at: i + 1 }));
/** Stands for the relay's address in an app, which is built once for all browsers. */
const RELAY = "ws://127.0.0.1:1/relay";
let installed: InstalledPackage | undefined;
let visitor: Visitor;
let relay: Awaited<ReturnType<typeof startRelay>>;

beforeAll(async () => {
  [visitor, relay] = await Promise.all([startVisitor(), startRelay()]);
  relay.add(remote);
});
afterAll(async () => {
  await Promise.all([visitor.close(), relay.close()]);
  installed?.remove();
});

/** It needs every part that loads late: the writer, the signature checker and the relays. */
const program = (from: string, options = "") => `
  import { openLarder } from "${from}";
  const db = openLarder({ relays: ["${RELAY}"], ${options} });
  const note = ${JSON.stringify(note)};
  const work = async () => [await db.add(note), await db.add({ ...note, sig: "${remote.sig}", id: "${remote.id}" }),
    (await db.load({ kinds: [1] })).map(({ content }) => content)];
  globalThis.outcome = work().catch(String);`;
const EXPECTED = [true, false, ["loaded", "stored"]];
const PAGE = `<!doctype html><script type="module" src="/main.js"></script>`;

function newApp(name: string, files: Record<string, string>) {
  const root = join((installed ??= installPackage()).app, name);
  for (const folder of ["src", "dist"]) mkdirSync(join(root, folder), { recursive: true });
  for (const [path, text] of Object.entries(files)) writeFileSync(join(root, path), text);
  return root;
}

const copyPackage = (path: string, to: string) =>
  cpSync(join(installed!.folder, "dist/lib", path), to, { recursive: true });

async function inOwnWorker(format: "es" | "iife") {
  const options = format === "es" ? `, { type: "module" }` : "";
  const root = newApp(`worker-${format}`, {
    "index.html": PAGE,
    "main.js": `const worker = new Worker(new URL("./own.js", import.meta.url)${options});
      globalThis.outcome = new Promise((done) => (worker.onmessage = ({ data }) => done(data)));`,
    "own.js": `${program("nostr-larder/embedded")}\noutcome.then((value) => postMessage(value));`,
  });
  // Under Vitest, Vite would otherwise choose the `development` condition.
  await vite({
    root,
    configFile: false,
    logLevel: "silent",
    worker: { format },
    resolve: { conditions: ["production"] },
  });
  return root;
}

/** Each gives the folder to serve. */
const BUILDS: Record<string, () => Promise<string> | string> = {
  async Vite() {
    const files = { "index.html": PAGE, "main.js": program("nostr-larder/embedded") };
    const root = newApp("vite", files);
    await vite({ root, configFile: false, logLevel: "silent" });
    return root;
  },
  async webpack() {
    const root = newApp("webpack", { "src/index.js": program("nostr-larder/embedded"), "dist/index.html": PAGE });
    const config = { context: root, mode: "production", output: { path: join(root, "dist") } } as const;
    const { default: webpack } = await import("webpack");
    const stats = await new Promise<any>((done) => webpack(config, (error, result) => done(result ?? error)));
    expect(stats.toJson().errors).toEqual([]);
    return root;
  },
  async esbuild() {
    const main = program("nostr-larder/embedded", `assets: "/static/larder"`);
    const root = newApp("esbuild", { "src/main.js": main, "dist/index.html": PAGE });
    await esbuild({ absWorkingDir: root, entryPoints: ["src/main.js"], bundle: true, format: "esm", outdir: "dist" });
    copyPackage("larder", join(root, "dist/static/larder"));
    return root;
  },
  async "esbuild's defaults and the inline module"() {
    const root = newApp("inline", { "src/main.js": program("nostr-larder/inline"), "dist/index.html": PAGE });
    await esbuild({ absWorkingDir: root, entryPoints: ["src/main.js"], bundle: true, outdir: "dist" });
    return root;
  },
  "no bundler"() {
    const root = newApp("plain", { "dist/main.js": program("/lib/embedded.js"), "dist/index.html": PAGE });
    copyPackage("", join(root, "dist/lib"));
    return root;
  },
  "Vite, in the app's own module Worker": () => inOwnWorker("es"),
  // Vite's default for workers, in which it cannot split a chunk.
  "Vite, in the app's own classic Worker": () => inOwnWorker("iife"),
};

async function serve(folder: string, onRequest?: (body: Buffer, path: string) => void) {
  const hasFiles = readdirSync(folder).length > 2 || readdirSync(folder).includes("assets");
  const sources = hasFiles ? "'self'" : "'self' blob:";
  const policy = `default-src 'none'; script-src ${sources} 'wasm-unsafe-eval'; worker-src ${sources}; connect-src 'self' ${relay.url}`;
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const served = (path: string) => ({
    headers: { "content-security-policy": policy },
    get body() {
      const body = readFileSync(join(folder, path));
      onRequest?.(body, path);
      return path.endsWith(".js") ? body.toString().replace(RELAY, relay.url) : body;
    },
  });
  const files = paths.filter((path) => statSync(join(folder, path)).isFile()).map((path) => [`/${path}`, served(path)]);
  const site = await serveSite(Object.fromEntries(files));
  const tab = await visitor.open(`${site.origin}/index.html`);
  onTestFinished(() => tab.close().then(site.close));
  // WebKit's driver may answer before the page's modules have run.
  await expect.poll(() => tab.evaluate(`"outcome" in globalThis`)).toBe(true);
  return tab;
}

test.each(Object.keys(BUILDS))("an app built with %s stores, checks and loads events", async (name) => {
  const tab = await serve(await oncePerRun(name, async () => join(await BUILDS[name](), "dist")));
  expect(await tab.evaluate("outcome")).toEqual(EXPECTED);
});

test("the polyfill works when esbuild bundles it with its defaults", async () => {
  const main = `import "nostr-larder/polyfill"; globalThis.outcome = nostrdb.add(${JSON.stringify(note)}).catch(String);`;
  const root = newApp("polyfill", { "src/main.js": main, "dist/index.html": PAGE });
  await esbuild({ absWorkingDir: root, entryPoints: ["src/main.js"], bundle: true, outdir: "dist" });
  expect(await (await serve(join(root, "dist"))).evaluate("outcome")).toBe(true);
});

test("an app's bundle grows by under 10 KB, and its first query takes under 60 KB of script, gzipped", async () => {
  const main = `import { openLarder } from "nostr-larder/embedded"; globalThis.outcome = openLarder().query({});`;
  const built = await oncePerRun("sized", async () => {
    const root = newApp("sized", { "index.html": PAGE, "main.js": main });
    await vite({ root, configFile: false, logLevel: "silent" });
    return join(root, "dist");
  });
  const sizes = new Map<string, number>();
  const tab = await serve(built, (body, path) => sizes.set(path, gzipSync(body).length));
  expect(await tab.evaluate("outcome")).toEqual([]);
  sizes.delete("index.html");
  const [entry, ...others] = sizes.values();
  expect(entry).toBeLessThan(10_000);
  expect(others.reduce((sum, size) => sum + size, entry)).toBeLessThan(60_000);
});
