/** The packed package in frameworks and dev servers. What they do is the same in every browser, so only Chromium runs this. */
import { execFile, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { build as esbuild } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { serveSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { installPackedPackage } from "../../rig/pack.ts";
import { engine, startVisitor, type Tab, type Visitor } from "../support/embedded.ts";

const TOOLS = resolve("tests/toolchains/node_modules");
const VITE = {
  5: `${TOOLS}/vite5/bin/vite.js`,
  7: `${TOOLS}/vite/bin/vite.js`,
  8: resolve("node_modules/vite/bin/vite.js"),
};
const env = { ...process.env, NODE_ENV: undefined, NEXT_TELEMETRY_DISABLED: "1" };

/** It needs every part that loads late: the write path, the signature check and sync. */
const LIBRARY = `import { openLarder } from "nostr-larder/embedded";
  export const db = openLarder({ guest: true });
  const work = async () => [await db.add(${JSON.stringify(author("toolchains").sign())}), (await db.publish("ui", 1)).status];
  export const start = () => void (globalThis.outcome = work().catch(String));`;
const EXPECTED = [true, "local"];
const PLAIN_APP = {
  "index.html": `<!doctype html><script type="module" src="/main.js"></script>`,
  "main.js": `${LIBRARY}\nstart();`,
};

describe.runIf(engine === "chromium")("an app with no configuration for Larder", () => {
  let visitor: Visitor;
  /** Within the toolchains' folder, so that the apps find both those packages and the packed one. */
  let apps: string;

  beforeAll(async () => {
    mkdirSync("tests/toolchains/.cache", { recursive: true });
    apps = resolve(mkdtempSync("tests/toolchains/.cache/apps-"));
    installPackedPackage(apps);
    visitor = await startVisitor();
  });
  afterAll(async () => {
    await visitor.close();
    rmSync(apps, { recursive: true, force: true });
  });

  function newApp(name: string, files: Record<string, string>): string {
    for (const [path, text] of Object.entries({ "package.json": `{ "type": "module" }`, ...files })) {
      mkdirSync(dirname(join(apps, name, path)), { recursive: true });
      writeFileSync(join(apps, name, path), text);
    }
    return join(apps, name);
  }

  const node = (cwd: string, ...args: string[]) => promisify(execFile)(process.execPath, args, { cwd, env });

  /** Starts a server on a free port, and gives its address and the HTML of its first page. */
  async function startServer(cwd: string, args: (port: string) => string[]): Promise<{ url: string; html: string }> {
    const probe = createServer();
    await new Promise<void>((done) => probe.listen(0, "127.0.0.1", done));
    const port = String((probe.address() as AddressInfo).port);
    await new Promise((done) => probe.close(done));
    const server = spawn(process.execPath, args(port), {
      cwd,
      env: { ...env, HOST: "127.0.0.1", PORT: port },
      stdio: ["pipe", "ignore", "inherit"],
    });
    onTestFinished(() => void server.kill());
    const url = `http://127.0.0.1:${port}/`;
    await expect.poll(() => fetch(url).then(({ status }) => status, String)).toBe(200);
    return { url, html: await (await fetch(url)).text() };
  }

  async function open(url: string): Promise<Tab> {
    const tab = await visitor.open(url);
    onTestFinished(() => tab.close());
    return tab;
  }

  async function outcomeIn(tab: Tab): Promise<unknown> {
    await expect.poll(() => tab.evaluate(`"outcome" in globalThis`).catch(String)).toBe(true);
    return tab.evaluate("outcome");
  }

  test.each([5, 7, 8] as const)("runs in the dev server of Vite %i", async (version) => {
    const app = newApp(`vite${version}`, PLAIN_APP);
    const { url } = await startServer(app, (port) => [VITE[version], "--host", "127.0.0.1", "--port", port]);
    expect(await outcomeIn(await open(url))).toEqual(EXPECTED);
  });

  test("starts offline when Workbox has precached its build", async () => {
    const app = newApp("pwa", PLAIN_APP);
    await node(app, VITE[7], "build");
    const paths = ["index.html", ...readdirSync(join(app, "dist/assets")).map((name) => `assets/${name}`)];
    const contents = `import { precacheAndRoute } from "workbox-precaching";
      precacheAndRoute(${JSON.stringify(paths.map((url) => ({ url, revision: "1" })))});`;
    const define = { "process.env.NODE_ENV": `"production"` };
    const { outputFiles } = await esbuild({ stdin: { contents, resolveDir: app }, bundle: true, write: false, define });
    const site = await serveSite({
      ...Object.fromEntries(paths.map((path) => [`/${path}`, { body: readFileSync(join(app, "dist", path)) }])),
      "/sw.js": outputFiles[0]!.text,
    });
    const tab = await open(site.origin);
    await tab.evaluate(
      `navigator.serviceWorker.register("/sw.js").then(() => navigator.serviceWorker.ready).then(() => 0)`,
    );
    await site.close();
    await tab.goto(`${site.origin}/index.html`);
    expect(await outcomeIn(tab)).toEqual(EXPECTED);
  });

  test("renders on the server and runs in the browser with Next.js", async () => {
    const app = newApp("next", {
      "next.config.js": `export default { outputFileTracingRoot: import.meta.dirname, eslint: { ignoreDuringBuilds: true } };`,
      "app/larder.js": LIBRARY,
      "app/layout.js": `export const dynamic = "force-dynamic";
        export default ({ children }) => <html><body>{children}</body></html>;`,
      "app/page.js": `"use client";
        import { useEffect } from "react";
        import { useSynced } from "nostr-larder/react";
        import { db, start } from "./larder.js";
        export default function Page() {
          const { loading, value } = useSynced("ui", { db });
          useEffect(start, []);
          return <p>{loading ? "loading" : "value " + value}</p>;
        }`,
    });
    const next = `${TOOLS}/next/dist/bin/next`;
    await node(app, next, "build");
    const { url, html } = await startServer(app, (port) => [next, "start", "-H", "127.0.0.1", "-p", port]);
    expect(html).toContain("<p>loading</p>");
    const tab = await open(url);
    expect(await outcomeIn(tab)).toEqual(EXPECTED);
    await expect.poll(() => tab.evaluate(`document.querySelector("p").textContent`)).toBe("value 1");
  });

  test("renders on the server and runs in the browser with SvelteKit", async () => {
    const app = newApp("sveltekit", {
      "svelte.config.js": `import adapter from "@sveltejs/adapter-node";
        export default { kit: { adapter: adapter({ precompress: false }) } };`,
      "vite.config.js": `import { sveltekit } from "@sveltejs/kit/vite"; export default { plugins: [sveltekit()] };`,
      "src/app.html": `<!doctype html><html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>`,
      "src/routes/larder.js": LIBRARY,
      "src/routes/+page.svelte": `<script>
          import { onMount } from "svelte";
          import { liveValue } from "nostr-larder/live";
          import { db, start } from "./larder.js";
          const ui = liveValue(db, "ui");
          onMount(start);
        </script>
        <p>{$ui.loading ? "loading" : "value " + $ui.value}</p>`,
    });
    await node(app, VITE[7], "build");
    const { url, html } = await startServer(app, () => ["build"]);
    expect(html).toContain("<p>loading</p>");
    const tab = await open(url);
    expect(await outcomeIn(tab)).toEqual(EXPECTED);
    await expect.poll(() => tab.evaluate(`document.querySelector("p").textContent`)).toBe("value 1");
  });
});
