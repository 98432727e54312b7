import { crx, type ManifestV3Export } from "@crxjs/vite-plugin";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { defineConfig, type Plugin } from "vite";
import { writeLocales } from "./scripts/locales.ts";
import { privacyPage } from "./scripts/privacy-page.ts";
import { signatureBinary } from "./scripts/signature-binary.ts";
import { buildWorker, WORKER_FILE } from "./scripts/worker-build.ts";
import manifest from "./manifest.json" with { type: "json" };
import { VERIFIER_PAGE } from "./src/background/verifier/address.ts";
import { OFFSCREEN_PAGE } from "./src/background/offscreen/messages.ts";
import { DIRECT_PAGE } from "./src/shared/messages.ts";

type Browser = "chrome" | "firefox";

const LICENCES = "THIRD-PARTY-LICENSES.md";

/** Firefox's background is a page: it starts threads itself, and no direct channel can reach it. Its popup sees the tab's address unasked. */
function manifestFor(browser: Browser): Record<string, unknown> {
  const { browser_specific_settings, background, ...chrome } = manifest;
  if (browser === "chrome") return chrome;
  // Chrome's alone. The embedder policy lets a site that demands one of its frames load the direct channel's page.
  // Firefox applies header rules to sockets under the content scripts' hosts.
  const {
    minimum_chrome_version: _a,
    web_accessible_resources: _b,
    cross_origin_embedder_policy: _c,
    host_permissions: _d,
    ...common
  } = chrome;
  return {
    ...common,
    browser_specific_settings,
    permissions: common.permissions.filter((permission) => permission !== "offscreen" && permission !== "activeTab"),
    background: { scripts: [background.service_worker], type: "module" },
  };
}

/** Browsers want `_locales` at the root. crxjs offers the content scripts to every site, which none needs, and builds Chrome's worker only as a module. */
function finish(browser: Browser, outDir: string): Plugin {
  return {
    name: "larder:finish",
    async closeBundle(error): Promise<void> {
      if (error) return;
      writeLocales(outDir);
      const built = JSON.parse(readFileSync(`${outDir}/manifest.json`, "utf8")) as Record<string, unknown>;
      built.web_accessible_resources = manifestFor(browser).web_accessible_resources;
      if (browser === "chrome") {
        await buildWorker(manifest.background.service_worker, outDir, LICENCES);
        built.background = { service_worker: WORKER_FILE };
      }
      writeFileSync(`${outDir}/manifest.json`, JSON.stringify(built, null, 2));
      for (const name of readdirSync(`${outDir}/assets`)) {
        if (/^secp256k1.*\.wasm$/.test(name)) writeFileSync(`${outDir}/assets/${name}`, await signatureBinary());
      }
    },
  };
}

export default defineConfig(({ mode }) => {
  const browser = mode === "firefox" ? "firefox" : "chrome";
  const outDir = `dist/${browser}`;
  const standaloneFiles = manifest.content_scripts.flatMap((script) => script.js);
  const derived = { ...manifestFor(browser), web_accessible_resources: undefined } as ManifestV3Export;
  return {
    publicDir: false,
    logLevel: "warn",
    plugins: [
      crx({ manifest: derived, browser, contentScripts: { standaloneFiles } }),
      privacyPage,
      finish(browser, outDir),
    ],
    worker: { format: "es" },
    build: {
      outDir,
      target: "es2023",
      modulePreload: false,
      license: { fileName: LICENCES },
      reportCompressedSize: false,
      rolldownOptions: {
        input: [
          "extension/approve.html",
          "extension/privacy.html",
          VERIFIER_PAGE,
          ...(browser === "chrome" ? [DIRECT_PAGE, OFFSCREEN_PAGE] : []),
        ],
      },
    },
  };
});
