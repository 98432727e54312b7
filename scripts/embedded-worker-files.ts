/**
 * Packs the chunks of the embedded host's worker into a few files. An app's bundler copies and renames those files, so
 * they cannot import each other by name. Each chunk is therefore a CommonJS function, and the entry has a small
 * `require` that finds the other files by the URLs that the page sends.
 */
import { createHash } from "node:crypto";
import { minifySync, type Rolldown } from "vite";

type Chunk = Rolldown.OutputChunk;

/**
 * Extra modules for the entry file, which a first query or stream needs on a first visit. Fetching them separately
 * would delay the first screen.
 */
const IN_ENTRY = ["store/read/stream.ts", "store/index/rebuild.ts"];
const CHECKER = ["worker/script-check.ts", "worker/verifier.ts"];
const SYNC = ["worker/accounts.ts", "calls/sync-routes.ts"];

/** Adds a content hash to a file's name, so that a worker never loads a file of another release. */
export const hashedName = (name: string, content: string | Uint8Array): string =>
  name.replace(".", `-${createHash("sha256").update(content).digest("hex").slice(0, 8)}.`);

/**
 * The source of the module loader. `needs` lists the files that each chunk requires. An `import()` compiles to a
 * `require` inside a promise, so `require` may return a promise. A retry changes the URL, because a browser may cache a
 * failed import.
 */
const loader = (needs: Record<string, string[]>): string => `const files = {}, hooks = {}, modules = {}, loaded = {};
const needs = ${JSON.stringify(needs)};
let failures = 0;
async function download(file) {
  try {
    const part = await import(files[file] + (failures ? "#" + failures : ""));
    loaded[file] = Object.assign(chunks, part.default);
  } catch {
    failures++;
    throw await hooks.loadFailed(files[file]);
  }
}
hooks.preload = () => Promise.all([...new Set(Object.values(needs).flat())].map((file) => loaded[file] ?? download(file)));
function load(path) {
  const name = path.slice("./".length);
  const missing = needs[name]?.filter((file) => !loaded[file]) ?? [];
  if (missing.length > 0) return Promise.all(missing.map(download)).then(() => load(path));
  if (!modules[name]) chunks[name]((modules[name] = {}), load, files, hooks);
  return modules[name];
}
`;

/** The comment tells Vite's dev server to leave the import to the browser. */
const minified = (source: string): string =>
  minifySync("loader.js", source, { module: false }).code.replace("import(", "import(/* @vite-ignore */ ");

/** The files by name, the entry first. */
export function packChunks(chunks: Chunk[]): Map<string, string> {
  const entry = chunks.find(({ isEntry }) => isEntry)!;
  const at = (files: string[]): Chunk[] => chunks.filter(({ fileName }) => files.includes(fileName));
  const named = (paths: string[]): Chunk[] =>
    chunks.filter(({ moduleIds, facadeModuleId }) =>
      [facadeModuleId, ...moduleIds].some((id) => paths.some((path) => id?.replaceAll("\\", "/").endsWith(path))),
    );
  function closure(roots: Chunk[], next = (chunk: Chunk) => at(chunk.imports)): Chunk[] {
    const found = new Set(roots);
    for (const chunk of found) for (const other of next(chunk)) found.add(other);
    return [...found];
  }

  const packed = new Set<Chunk>();
  const take = (some: Chunk[]): Chunk[] => some.filter((chunk) => !packed.has(chunk) && packed.add(chunk));
  const apart = named([...CHECKER, ...SYNC]);
  const ofStore = (chunk: Chunk): Chunk[] =>
    at([...chunk.imports, ...chunk.dynamicImports]).filter((other) => !apart.includes(other));
  const atStart = closure([entry]);
  const early = take(closure([entry, ...named(IN_ENTRY)]));
  const lazy = { store: take(closure([entry], ofStore)), checker: take(closure(named(CHECKER))), sync: take(chunks) };

  function table(some: Chunk[]): string {
    const rows = some.map((chunk) => {
      const code = `function (exports, require, files, hooks) {${chunk.code}\n}`;
      // The parentheses make the browser compile the function eagerly, instead of pre-parsing it first.
      return `${JSON.stringify(chunk.fileName)}: ${atStart.includes(chunk) ? `(${code})` : code},\n`;
    });
    return `{\n${rows.join("")}}`;
  }

  const parts = Object.entries(lazy).map(([name, held]) => {
    const code = `export default ${table(held)};\n`;
    return { held, code, file: hashedName(`${name}.js`, code) };
  });
  const filesFor = (chunk: Chunk): string[] =>
    parts.filter(({ held }) => closure([chunk]).some((other) => held.includes(other))).map(({ file }) => file);
  const needs = Object.fromEntries(parts.flatMap(({ held }) => held.map((chunk) => [chunk.fileName, filesFor(chunk)])));
  const code = `${minified(loader(needs))}\nconst chunks = ${table(early)};\nload("./${entry.fileName}");\n`;
  return new Map([[hashedName("engine.js", code), code], ...parts.map(({ file, code }) => [file, code] as const)]);
}
