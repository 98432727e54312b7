/** Builds the package's `embedded`, `inline`, `polyfill` and `node` modules into `dist/lib`, with the files that they load in `larder/`. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build, type Rolldown } from "vite";
import project from "../package.json" with { type: "json" };
import { hashedName, packChunks } from "./embedded-worker-files.ts";
import { signatureBinary } from "./signature-binary.ts";

const OUT = "dist/lib";
const FOLDER = "larder";
const LICENCES = "THIRD-PARTY-LICENSES.md";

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
        optimization: { inlineConst: { mode: "all", pass: 2 } },
        output: {
          minify: true,
          comments: false,
          // What the worker always runs is one chunk, which saves the exports between its parts. The page's code is never split.
          codeSplitting: format === "cjs" && { groups: [{ name: "start", tags: ["$initial"] }] },
          dynamicImportInCjs: false,
          entryFileNames: "[name].js",
          chunkFileNames: "[name].js",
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
  const files = new Map<string, string | Uint8Array>(packChunks(output.filter((file) => file.type === "chunk")));
  const wasm = await signatureBinary();
  files.set(hashedName("secp256k1.wasm", wasm), wasm);
  for (const [name, content] of files) writeFileSync(`${OUT}/${FOLDER}/${name}`, content);

  const licences = output.find(({ fileName }) => fileName === LICENCES) as Rolldown.OutputAsset;
  const wasmLicence = readFileSync("node_modules/tiny-secp256k1/LICENSE", "utf8");
  writeFileSync(
    `${OUT}/${FOLDER}/${LICENCES}`,
    `${String(licences.source)}\n## tiny-secp256k1 (MIT)\n\n${wasmLicence}`,
  );
  return [...files.keys()];
}

/** Writes the part of the page's code that stays out of the app's bundle, and gives its name. */
async function buildPageScript(): Promise<string> {
  const [{ code }] = (await bundle("src/embedded/page/script.ts", "es", {})).output;
  const name = hashedName("page.js", code);
  writeFileSync(`${OUT}/${FOLDER}/${name}`, code);
  return name;
}

async function buildEntry(names: string[]): Promise<void> {
  const { output } = await bundle("src/embedded/index.ts", "es", {});
  // Without the query, Vite would turn a small file into a data: address, which a strict policy refuses.
  const urls = names.map((name) => `  "${name}": () => new URL("./${FOLDER}/${name}?no-inline", import.meta.url),\n`);
  // The comments tell an app's bundler to leave the import to the browser. The minifier would remove them.
  const importer = "const IMPORT_URL = (url) => import(/* webpackIgnore: true */ /* @vite-ignore */ url);";
  writeFileSync(`${OUT}/embedded.js`, `const WORKER_FILES = {\n${urls.join("")}};\n${importer}\n${output[0].code}`);
}

/** These modules import `embedded.js`, and on demand the copy of the scripts in `inline-worker.js`. */
async function buildWrappers(names: string[]): Promise<void> {
  const scripts = names
    .filter((name) => name.endsWith(".js"))
    .map((name) => [name, readFileSync(`${OUT}/${FOLDER}/${name}`, "utf8")]);
  writeFileSync(`${OUT}/inline-worker.js`, `export default ${JSON.stringify(Object.fromEntries(scripts))};\n`);
  for (const name of ["inline", "polyfill"]) {
    await build({
      configFile: false,
      publicDir: false,
      logLevel: "warn",
      build: {
        outDir: OUT,
        emptyOutDir: false,
        minify: false,
        lib: { entry: `src/embedded/${name}.ts`, formats: ["es"], fileName: name },
        rolldownOptions: {
          external: ["./index.ts", "./inline-worker.ts"],
          output: { paths: (id) => (id.endsWith("index.ts") ? "./embedded.js" : "./inline-worker.js") },
        },
      },
    });
  }
}

/** One file with no dependencies, which finds the WebAssembly among the worker's files. */
async function buildNode(names: string[]): Promise<void> {
  const globals = resolve("src/node/globals.ts");
  const inject = Object.keys(await import(pathToFileURL(globals).href)).map((name) => [name, [globals, name]]);
  await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    define: {
      WASM_PATH: JSON.stringify(`./${FOLDER}/${names.find((name) => name.endsWith(".wasm"))}`),
      // Otherwise `ws` looks for its optional native modules.
      "process.env.WS_NO_BUFFER_UTIL": "true",
      "process.env.WS_NO_UTF_8_VALIDATE": "true",
    },
    ssr: { noExternal: true },
    build: {
      ssr: "src/node/index.ts",
      target: "node20",
      outDir: OUT,
      emptyOutDir: false,
      license: { fileName: `node-${LICENCES}` },
      rolldownOptions: {
        transform: { inject: Object.fromEntries(inject) },
        output: { entryFileNames: "node.js", codeSplitting: false },
        checks: { ineffectiveDynamicImport: false },
      },
    },
  });
}

rmSync(`${OUT}/${FOLDER}`, { recursive: true, force: true });
mkdirSync(`${OUT}/${FOLDER}`, { recursive: true });
const files = [...(await buildWorker()), await buildPageScript()];
await buildEntry(files);
await buildWrappers(files);
await buildNode(files);
