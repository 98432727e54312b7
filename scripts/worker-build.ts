/**
 * Builds Chrome's worker so that it can load most of its code on demand. A service worker has no `import()`, only
 * `importScripts`, which accepts only classic scripts that it loaded during installation. Each chunk is therefore a
 * CommonJS module that registers itself, and the entry starts with a small `require`. Chrome reads all of those scripts
 * from disk at every start, used or not, so the small chunks share one file.
 */
import { appendFileSync } from "node:fs";
import { build, type Plugin, type Rolldown } from "vite";

export const WORKER_FILE = "worker.js";
const SHARED_FILE = "worker-parts.js";
const OWN_FILE_CHARS = 100_000;

const loader = (ownFiles: string[]): string => `
const factories = {}, modules = {}, ownFiles = ${JSON.stringify(ownFiles)};
function require(path) {
  const name = path.slice("./".length);
  if (!factories[name]) importScripts(ownFiles.includes(name) ? name : "${SHARED_FILE}");
  if (!modules[name]) factories[name]((modules[name] = {}));
  return modules[name];
}
addEventListener("install", () => importScripts("${SHARED_FILE}", ...ownFiles));
`;

const asClassicScripts: Plugin = {
  name: "larder:classic-scripts",
  generateBundle(_, bundle): void {
    const chunks = Object.values(bundle).filter((file) => file.type === "chunk");
    const entry = chunks.find(({ isEntry }) => isEntry)!;
    const early = chunks.filter((chunk) => chunk === entry || entry.imports.includes(chunk.fileName));
    const large = chunks.filter((chunk) => !early.includes(chunk) && chunk.code.length > OWN_FILE_CHARS);
    const small = chunks.filter((chunk) => !early.includes(chunk) && !large.includes(chunk));
    function register(chunk: Rolldown.OutputChunk): string {
      const factory = `function (exports) {${chunk.code}\n}`;
      // The parentheses make the browser compile the function eagerly, instead of pre-parsing it first.
      return `factories[${JSON.stringify(chunk.fileName)}] = ${small.includes(chunk) ? factory : `(${factory})`};\n`;
    }
    this.emitFile({ type: "asset", fileName: SHARED_FILE, source: `"use strict";\n${small.map(register).join("")}` });
    for (const chunk of large) chunk.code = `"use strict";\n${register(chunk)}`;
    const names = large.map(({ fileName }) => fileName);
    entry.code = `"use strict";${loader(names)}${early.map(register).join("")}require("./${WORKER_FILE}");\n`;
    for (const chunk of [...early, ...small]) if (chunk !== entry) delete bundle[chunk.fileName];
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
