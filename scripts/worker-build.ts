/**
 * Builds Chrome's worker so that it can load most of its code on demand. A service worker has no `import()`, only
 * `importScripts`, which takes classic scripts that it has seen while installing. So each chunk is a CommonJS module
 * that signs itself in, and the entry starts with a small `require`. At every start Chrome reads each of those scripts
 * from disk, wanted or not, so the small chunks share one.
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
    function signIn(chunk: Rolldown.OutputChunk): string {
      const factory = `function (exports) {${chunk.code}\n}`;
      // Parentheses have the engine compile a function at once, and not skim it first.
      return `factories[${JSON.stringify(chunk.fileName)}] = ${small.includes(chunk) ? factory : `(${factory})`};\n`;
    }
    this.emitFile({ type: "asset", fileName: SHARED_FILE, source: `"use strict";\n${small.map(signIn).join("")}` });
    for (const chunk of large) chunk.code = `"use strict";\n${signIn(chunk)}`;
    const names = large.map(({ fileName }) => fileName);
    entry.code = `"use strict";${loader(names)}${early.map(signIn).join("")}require("./${WORKER_FILE}");\n`;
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
