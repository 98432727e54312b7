/**
 * Samples as modules that a page can run. A one-line expression that ends in `; // => value` is checked against that
 * value. A `jsx` block's default export is rendered.
 */
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build, type Rolldown } from "vite";
import { findSamples, type Sample } from "../../../rig/samples.ts";

const RENDER = `
import { createElement, StrictMode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
const root = createRoot(document.body.appendChild(document.createElement("div")));
if (sample.default) flushSync(() => root.render(createElement(StrictMode, null, createElement(sample.default))));
export const unmount = () => root.unmount();`;

/** The embedded store is served as built, since its worker is found beside it. */
const SERVED = {
  "nostr-larder/embedded": "/nostr-larder/embedded.js",
  "nostr-larder/polyfill": "/nostr-larder/polyfill.js",
};

/** The samples of each release that today's docs no longer have. */
export function releasedSamples(): Sample[] {
  const today = new Set(findSamples().map(({ code }) => code));
  return readdirSync("tests/fixtures/api").flatMap((version) => {
    const samples: Sample[] = JSON.parse(readFileSync(`tests/fixtures/api/${version}/samples.json`, "utf8"));
    return samples
      .filter(({ code }) => !today.has(code))
      .map((one) => ({ ...one, place: `${one.place} of ${version}` }));
  });
}

/**
 * One build for all, by path: `/sample-N.js` runs a sample, and `/sample-page.js` has the samples' globals. The docs'
 * example relay becomes the given one.
 */
export async function bundleSamples(samples: Sample[], relayUrl: string): Promise<Record<string, string>> {
  // Within the checkout, where the SDKs and the package's own name resolve.
  mkdirSync(".cache", { recursive: true });
  const folder = mkdtempSync(".cache/samples-");
  const entry: Record<string, string> = { "sample-page": "tests/browser/client/sample-page.ts" };
  samples.forEach(({ language, code }, i) => {
    const runnable = code
      .replaceAll("wss://relay.example.com", relayUrl)
      .replace(/^\s*(.+); \/\/ => (.+)$/gm, `run.checks.push({ sample: ${i}, actual: $1, expected: $2 });`);
    writeFileSync(join(folder, `${i}.jsx`), `/** @jsxImportSource react */\n${runnable}`);
    entry[`sample-${i}`] = join(folder, `run-${i}.js`);
    const runner = `import * as sample from "./${i}.jsx";\nexport { sample };${language === "jsx" ? RENDER : ""}`;
    writeFileSync(entry[`sample-${i}`], runner);
  });
  try {
    const result = await build({
      configFile: false,
      logLevel: "error",
      define: { "process.env.NODE_ENV": '"development"' },
      build: {
        write: false,
        minify: false,
        lib: { entry, formats: ["es"] },
        rolldownOptions: { external: Object.keys(SERVED), output: { paths: SERVED } },
      },
    });
    const chunks = (result as Rolldown.RolldownOutput[])[0].output.filter((file) => file.type === "chunk");
    return Object.fromEntries(chunks.map(({ fileName, code }) => [`/${fileName}`, code]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
