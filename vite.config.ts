import { crx, type ManifestV3Export } from "@crxjs/vite-plugin";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { defineConfig, type Plugin } from "vite";
import manifest from "./manifest.json" with { type: "json" };

function manifestFor(browser: "chrome" | "firefox"): ManifestV3Export {
  const { browser_specific_settings, minimum_chrome_version, message_serialization, background, ...common } = manifest;
  const own =
    browser === "chrome"
      ? { minimum_chrome_version, message_serialization, background }
      : { browser_specific_settings, background: { scripts: [background.service_worker], type: "module" } };
  return { ...common, ...own } as ManifestV3Export;
}

/** Browsers want `_locales` at the root. crxjs offers the content scripts to every site, which none needs. */
function finish(outDir: string): Plugin {
  return {
    name: "larder:finish",
    closeBundle(error): void {
      if (error) return;
      cpSync("extension/_locales", `${outDir}/_locales`, { recursive: true });
      const built = JSON.parse(readFileSync(`${outDir}/manifest.json`, "utf8")) as Record<string, unknown>;
      delete built.web_accessible_resources;
      writeFileSync(`${outDir}/manifest.json`, JSON.stringify(built, null, 2));
    },
  };
}

export default defineConfig(({ mode }) => {
  const browser = mode === "firefox" ? "firefox" : "chrome";
  const outDir = `dist/${browser}`;
  const standaloneFiles = manifest.content_scripts.flatMap((script) => script.js);
  return {
    publicDir: false,
    logLevel: "warn",
    plugins: [crx({ manifest: manifestFor(browser), browser, contentScripts: { standaloneFiles } }), finish(outDir)],
    build: {
      outDir,
      target: "es2023",
      modulePreload: false,
      reportCompressedSize: false,
      rolldownOptions: { input: ["extension/approve.html"] },
    },
  };
});
