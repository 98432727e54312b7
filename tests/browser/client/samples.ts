/**
 * Samples as modules that a page can run. A one-line expression that ends in `; // => value` is checked against that
 * value. A `jsx` block's default export is rendered.
 */
import type { Sample } from "../../../rig/samples.ts";

const RENDER = `
import { createElement, StrictMode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
const root = createRoot(document.body.appendChild(document.createElement("div")));
if (sample.default) flushSync(() => root.render(createElement(StrictMode, null, createElement(sample.default))));`;

/** The files of a sample, of which `entry.js` runs it. The docs' example relay becomes the given one. */
export function sampleFiles({ language, code }: Sample, relayUrl: string): Record<string, string> {
  const runnable = code
    .replaceAll("wss://relay.example.com", relayUrl)
    .replace(/^\s*(.+); \/\/ => (.+)$/gm, "checks.push({ actual: $1, expected: $2 });");
  return {
    "sample.jsx": `/** @jsxImportSource react */\n${runnable}`,
    "entry.js": `import * as sample from "./sample.jsx";\nexport { sample };${language === "jsx" ? RENDER : ""}`,
  };
}
