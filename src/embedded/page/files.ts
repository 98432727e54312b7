import type { Files } from "../messages.ts";

/**
 * The build writes the list here, the worker's entry first, each as `new URL("./larder/…", import.meta.url)`. In that
 * form Vite and webpack copy a file as it is. A worker that they took for theirs to bundle would lose its lazy parts.
 */
declare const WORKER_FILES: Record<string, () => URL>;

export function workerFiles(assets: string | undefined): Files {
  const folder = assets?.replace(/\/?$/, "/");
  return Object.fromEntries(
    Object.entries(WORKER_FILES).map(([name, url]) => [
      name,
      (folder ? new URL(folder + name, location.href) : url()).href,
    ]),
  );
}
