/**
 * Builds `nostr-larder/embedded` into `dist/lib`: one module for the page, and the worker's files in `larder/`.
 *
 * An app's bundler copies the worker's files one by one, under names of its own, so they cannot import each other by
 * name. Each lazy file is therefore a function of `require`, and the entry has a small loader that finds it by the
 * addresses which the page sends. Their names carry a hash, so that a worker never loads a part of another release.
 */
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build, type Rolldown } from "vite";
import project from "../package.json" with { type: "json" };

const OUT = "dist/lib";
const FOLDER = "larder";
const LICENCES = "THIRD-PARTY-LICENSES.md";

/**
 * `needs` lists, for each lazy file, all the files that must be there before it runs. An `import()` compiles to a
 * `require` inside a promise, so that one may answer with a promise. A browser may remember a failed import by its address.
 */
const loader = (needs: Record<string, string[]>): string => `const files = {}, hooks = {}, factories = {}, modules = {};
const needs = ${JSON.stringify(needs)};
let failures = 0;
async function download(name) {
  factories[name] = (await import(/* @vite-ignore */ files[name] + (failures ? "#" + failures : ""))).default;
}
function require(path) {
  const name = path.slice("./".length);
  const missing = needs[name]?.filter((other) => !factories[other]) ?? [];
  if (missing.length > 0) {
    return Promise.all(missing.map(download)).then(() => require(path), () => { failures++; throw hooks.loadFailed(); });
  }
  if (!modules[name]) factories[name]((modules[name] = {}), require);
  return modules[name];
}
`;

async function bundle(
  input: string,
  format: "es" | "cjs",
  define: Record<string, string>,
): Promise<Rolldown.RolldownOutput> {
  const built = await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    define,
    build: {
      write: false,
      target: "es2022",
      license: { fileName: LICENCES },
      // As a library, so that Vite adds no helpers for a document.
      lib: { entry: input, formats: [format] },
      rolldownOptions: {
        output: {
          minify: true,
          dynamicImportInCjs: false,
          entryFileNames: "engine-[hash].js",
          chunkFileNames: "[name]-[hash].js",
        },
      },
    },
  });
  return (built as Rolldown.RolldownOutput[])[0]!;
}

/** Writes the worker's files, and gives their names, the entry first. */
async function buildWorker(): Promise<string[]> {
  const define = { PACKAGE_VERSION: JSON.stringify(project.version) };
  const { output } = await bundle("src/embedded/worker/main.ts", "cjs", define);
  const chunks = new Map(output.flatMap((file) => (file.type === "chunk" ? [[file.fileName, file] as const] : [])));
  function withImports(name: string, found = new Set<string>()): Set<string> {
    if (!found.has(name)) for (const other of chunks.get(name)!.imports) withImports(other, found.add(name));
    return found.add(name);
  }
  const entry = output[0].fileName;
  const early = withImports(entry);
  const late = [...chunks.keys()].filter((name) => !early.has(name));
  const needs = Object.fromEntries(late.map((name) => [name, [...withImports(name)].filter((n) => !early.has(n))]));
  // The parentheses have the browser compile the function at once, and not skim it first.
  const factory = (name: string): string => `(function (exports, require) {${chunks.get(name)!.code}\n})`;

  const wasm = readFileSync("node_modules/tiny-secp256k1/lib/secp256k1.wasm");
  const wasmName = `secp256k1-${createHash("sha256").update(wasm).digest("hex").slice(0, 8)}.wasm`;
  const write = (name: string, data: string | Uint8Array): void => writeFileSync(`${OUT}/${FOLDER}/${name}`, data);
  const signedIn = [...early].map((name) => `factories[${JSON.stringify(name)}] = ${factory(name)};\n`);
  write(entry, `${loader(needs)}${signedIn.join("")}require("./${entry}");\n`);
  for (const name of late) write(name, `export default ${factory(name)};\n`);
  write(wasmName, wasm);
  const licences = output.find(({ fileName }) => fileName === LICENCES) as Rolldown.OutputAsset;
  const wasmLicence = readFileSync("node_modules/tiny-secp256k1/LICENSE", "utf8");
  write(LICENCES, `${String(licences.source)}\n## tiny-secp256k1 (MIT)\n\n${wasmLicence}`);
  return [entry, ...late, wasmName];
}

async function buildPage(names: string[]): Promise<void> {
  const { output } = await bundle("src/embedded/index.ts", "es", {});
  // Without the query, Vite would turn a small file into a data: address, which a strict policy refuses.
  const urls = names.map((name) => `  "${name}": () => new URL("./${FOLDER}/${name}?no-inline", import.meta.url),\n`);
  writeFileSync(`${OUT}/embedded.js`, `const WORKER_FILES = {\n${urls.join("")}};\n${output[0].code}`);
}

async function buildPolyfill(): Promise<void> {
  await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    build: {
      outDir: OUT,
      emptyOutDir: false,
      minify: false,
      lib: { entry: "src/embedded/polyfill.ts", formats: ["es"], fileName: "polyfill" },
      rolldownOptions: { external: ["./index.ts"], output: { paths: () => "./embedded.js" } },
    },
  });
}

rmSync(`${OUT}/${FOLDER}`, { recursive: true, force: true });
mkdirSync(`${OUT}/${FOLDER}`, { recursive: true });
await buildPage(await buildWorker());
await buildPolyfill();
