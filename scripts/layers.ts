/** Which folder may import which. docs/architecture.md draws the same picture. */

/** The engine's rows, from the top. A folder imports only from rows below its own. */
const ENGINE = [
  ["calls"],
  ["sync", "replication"],
  ["publish-queue"],
  ["signer"],
  ["store", "relays"],
  ["protocol", "platform"],
];

/** What each part may import besides itself and `src/shared`. */
const PARTS: Record<string, string[]> = {
  "src/background": ["src/engine"],
  "src/embedded": ["src/engine", "src/inpage", "src/client"],
  "src/node": ["src/engine", "src/embedded", "src/inpage"],
  "src/inpage": ["extension/icons"],
  "src/content": [],
  "src/client": [],
  "src/engine": [],
  "src/shared": [],
  extension: [],
};

/** Other folders of the engine may import only the `contract.ts` of these. */
const SERVICES = ["sync", "replication", "publish-queue", "signer", "store"];

const isIn = (path: string, folder: string): boolean => path.startsWith(`${folder}/`);
const engineFolder = (path: string): string => /^src\/engine\/([^/]+)\//.exec(path)?.[1] ?? "";
const rowOf = (folder: string): number => ENGINE.findIndex((row) => row.includes(folder));

/**
 * Returns the reason why one file may not import another, or undefined if it may. Paths start at the project's root.
 */
export function layerFault(from: string, to: string): string | undefined {
  const part = Object.keys(PARTS).find((name) => isIn(from, name));
  if (!part)
    return isIn(to, "tests")
      ? "only tests import from tests"
      : isIn(from, "src")
        ? "its folder has no layer"
        : undefined;
  const allowed = [part, "src/shared", "node_modules", ...PARTS[part]!];
  if (!allowed.some((folder) => isIn(to, folder))) return `${part} imports only from ${allowed.join(", ")}`;
  // The files at the engine's root wire its folders together.
  const [importer, imported] = [engineFolder(from), engineFolder(to)];
  if (!importer || importer === imported || !isIn(to, "src/engine")) return undefined;
  if (rowOf(importer) < 0 || rowOf(imported) <= rowOf(importer))
    return `${importer} imports only from rows below its own`;
  if (SERVICES.includes(imported) && !to.endsWith(`${imported}/contract.ts`))
    return `only the contract of ${imported} may be imported`;
  return undefined;
}
