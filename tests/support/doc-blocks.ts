/** Takes code from the manual's pages, so that a test can run it. */
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { onTestFinished } from "vitest";

export function blocksOf(page: string, label: string) {
  const blocks = readFileSync(`docs/${page}.md`, "utf8").matchAll(new RegExp(`^\`\`\`${label}\n([^]*?)^\`\`\``, "gm"));
  return Array.from(blocks, ([, code]) => code).join("\n");
}

/** The file is inside the checkout, where the package's own name resolves. */
export function writeScratch(name: string, code: string) {
  mkdirSync(".cache", { recursive: true });
  const folder = mkdtempSync(".cache/sample-");
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/${name}`, code);
  return `${folder}/${name}`;
}
