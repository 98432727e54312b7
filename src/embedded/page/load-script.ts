/**
 * Loads the page's script by its address, as the worker loads its own parts. An `import()` of a module's name would
 * make the app's bundler split a chunk, which it cannot do in every output format, and would not follow `assets`.
 */
import type { Files } from "../messages.ts";
import { cannotRun, LEFT_BEHIND, notLoaded, workerFiles } from "./files.ts";

type Script = typeof import("./script.ts");

/** The build provides this `import()`, which bundlers leave alone. */
declare const IMPORT_URL: (url: string) => Promise<Script>;

let failures = 0;

async function loadFrom(files: Files | undefined): Promise<Script> {
  if (!files) throw cannotRun(LEFT_BEHIND);
  const url = Object.values(files).at(-1)!;
  // A retry changes the address, because a browser may cache a failed import.
  return IMPORT_URL(url + (failures ? `#${failures}` : "")).catch(() => {
    failures++;
    throw cannotRun(notLoaded(url, "script-src"));
  });
}

/** Rejects with `StorageFailed`. */
export async function loadScript(assets: string | undefined, loadInline?: () => Promise<Files>): Promise<Script> {
  try {
    return await loadFrom(workerFiles(assets));
  } catch (error) {
    const inline = await loadInline?.().catch(() => {});
    if (!inline) throw error;
    return loadFrom(inline);
  }
}
