/** Finds the files of the worker and the page's script, and makes their addresses acceptable to the page's policies. */
import { LarderError } from "../../shared/errors.ts";
import type { Files } from "../messages.ts";

/**
 * The build writes the list here, the worker's entry first and the page's script last, each as `new URL("./larder/…", import.meta.url)`. Vite and
 * webpack copy a file that is named in this form as it is. If they bundled it as a worker, it would lose its lazy parts.
 */
declare const WORKER_FILES: Record<string, () => URL>;

export const NOT_SERVED = `Serve nostr-larder/dist/lib/larder from this origin and name it in the option "assets", or import "nostr-larder/inline"`;
export const LEFT_BEHIND = `the bundler left its files behind. ${NOT_SERVED}`;

export const cannotRun = (why: string): Error =>
  new LarderError("StorageFailed", `Larder cannot run in this page: ${why}.`);

/** Explains a file that did not load on a page where none has, and names the policy's directive that governs it. */
export const notLoaded = (url: string, directive: string): string =>
  `${url} did not load. The Content-Security-Policy must allow it in ${directive}. ${url.startsWith("blob:") ? `Or name served files in "assets"` : NOT_SERVED}`;

/** Undefined if the app's bundler has moved this module away from the files and left no way to find them. */
export function workerFiles(assets: string | undefined): Files | undefined {
  const named = assets ?? globalThis.document?.querySelector<HTMLMetaElement>("meta[name=larder-assets]")?.content;
  const folder = named?.replace(/\/?$/, "/");
  try {
    // The option is relative to the page's address, as in release 1.1.0, and the tag to its `<base>`.
    const base = assets === undefined ? globalThis.document?.baseURI : location.href;
    // The query only stops Vite from inlining a small file. With it, a service worker's precache would not match.
    const files = Object.entries(WORKER_FILES).map(([name, url]) => [
      name,
      (folder ? new URL(folder + name, base) : url()).href.replace("?no-inline", ""),
    ]);
    // The dev server of Vite 5 to 7 serves dependencies from this folder, without their assets.
    return files[0]![1]!.includes("/.vite/deps/") ? undefined : Object.fromEntries(files);
  } catch {
    // A bundle that is no ES module has no `import.meta.url`.
    return undefined;
  }
}

interface UrlPolicy {
  createScriptURL(url: string): string;
}

let policy: UrlPolicy | undefined;

/** A worker's address as a page that requires Trusted Types needs it. */
export function scriptUrl(url: string): string {
  const { trustedTypes } = globalThis as { trustedTypes?: { createPolicy(name: string, rules: UrlPolicy): UrlPolicy } };
  try {
    policy ??= trustedTypes?.createPolicy("larder", { createScriptURL: (own) => own });
  } catch {
    // The page does not list the name. It may have a default policy, or not enforce the types.
  }
  return policy?.createScriptURL(url) ?? url;
}
