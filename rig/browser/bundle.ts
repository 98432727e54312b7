import { readFile, writeFile } from "node:fs/promises";
import type { Rolldown } from "vite";
import { oncePerRun, testRunFolder } from "../test-run.ts";

async function bundleAnew(entry: string, served: Record<string, string>): Promise<string> {
  const { build } = await import("vite");
  const result = await build({
    configFile: false,
    logLevel: "error",
    resolve: { alias: Object.entries(served).map(([find, replacement]) => ({ find, replacement })) },
    define: { "process.env.NODE_ENV": '"development"' },
    build: {
      write: false,
      minify: false,
      lib: { entry, formats: ["es"] },
      rolldownOptions: {
        external: Object.values(served),
        makeAbsoluteExternalsRelative: false,
        output: { codeSplitting: false },
      },
    },
  });
  return (result as Rolldown.RolldownOutput[])[0]!.output[0].code;
}

/**
 * Bundles a module and its imports into one ES module for a page. `served` maps imports that stay external to their
 * URLs.
 */
export async function bundle(entry: string, served: Record<string, string> = {}): Promise<string> {
  if (!testRunFolder()) return bundleAnew(entry, served);
  const path = await oncePerRun(encodeURIComponent([entry, ...Object.values(served)].join()), async (scratch) => {
    await writeFile(`${scratch}/bundle`, await bundleAnew(entry, served));
    return `${scratch}/bundle`;
  });
  return readFile(path, "utf8");
}
