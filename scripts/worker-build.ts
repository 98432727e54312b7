/**
 * Builds Chrome's worker so that it can load most of its code on demand. A service worker has no `import()`, only
 * `importScripts`, which takes classic scripts that it has seen while installing. So each chunk is a CommonJS module
 * that signs itself in, and the entry starts with a small `require`.
 */
import { appendFileSync } from "node:fs";
import { build, type Plugin, type Rolldown } from "vite";

export const WORKER_FILE = "worker.js";

const loader = (others: string[]): string => `
const factories = {}, modules = {};
function require(path) {
  const name = path.slice("./".length);
  if (!factories[name]) importScripts(name);
  if (!modules[name]) factories[name]((modules[name] = {}));
  return modules[name];
}
addEventListener("install", () => importScripts(...${JSON.stringify(others)}));
`;

const asClassicScripts: Plugin = {
  name: "larder:classic-scripts",
  generateBundle(_, bundle): void {
    const chunks = Object.values(bundle).filter((file) => file.type === "chunk");
    const entry = chunks.find(({ isEntry }) => isEntry)!;
    // The parentheses have the engine compile the function at once, and not skim it first.
    const signIn = ({ fileName, code }: Rolldown.OutputChunk): string =>
      `factories[${JSON.stringify(fileName)}] = (function (exports) {${code}\n});\n`;
    const early = chunks.filter((chunk) => chunk === entry || entry.imports.includes(chunk.fileName));
    const late = chunks.filter((chunk) => !early.includes(chunk));
    for (const chunk of late) chunk.code = `"use strict";\n${signIn(chunk)}`;
    const names = late.map(({ fileName }) => fileName);
    entry.code = `"use strict";${loader(names)}${early.map(signIn).join("")}require("./${WORKER_FILE}");\n`;
    for (const chunk of early) if (chunk !== entry) delete bundle[chunk.fileName];
  },
};

/** Adds the worker to a finished build, and its libraries to that build's file of licences. */
export async function buildWorker(input: string, outDir: string, licences: string): Promise<void> {
  const withLicences: Plugin = {
    name: "larder:licences",
    generateBundle: {
      order: "post",
      handler(_, bundle): void {
        const { source } = bundle[licences] as Rolldown.OutputAsset;
        appendFileSync(`${outDir}/${licences}`, `\n${String(source)}`);
        delete bundle[licences];
      },
    },
  };
  await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    plugins: [asClassicScripts, withLicences],
    build: {
      outDir,
      emptyOutDir: false,
      target: "es2023",
      modulePreload: false,
      license: { fileName: licences },
      reportCompressedSize: false,
      rolldownOptions: {
        input,
        // Only Vite's preload helper reads `import.meta`, on a path that a worker never takes.
        checks: { emptyImportMeta: false },
        output: {
          format: "cjs",
          dynamicImportInCjs: false,
          entryFileNames: WORKER_FILE,
          chunkFileNames: "worker-[name].js",
        },
      },
    },
  });
}
