import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { messagesOf } from "../../../scripts/locales.ts";

const messages = messagesOf("en");
const read = (path) => readFileSync(path, "utf8");
const pages = readdirSync("extension", { recursive: true, encoding: "utf8" })
  .filter((path) => /\.tsx?$/.test(path) && !path.startsWith("backup"))
  .map((path) => read(`extension/${path}`))
  .join("\n");
const badge = read("src/background/badge.ts");
const captured = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const keys = Object.keys(messages);
const manifestKeys = captured(read("manifest.json"), /__MSG_(\w+)__/g);
const blanksOf = (key) => captured(messages[key].message, /\{(\w+)\}/g);

// Keys that a page picks from a table or by a condition are typed as `MessageKey`, which the compiler checks.
test("every message that a page, the badge or the manifest asks for exists", () => {
  const used = [
    ...manifestKeys,
    ...captured(badge, /(?:mark\(|title: )"(\w+)"/g),
    ...captured(pages, /\b(?:t|emphasised)\(\s*"(\w+)"/g),
    ...captured(pages, /\bplural\(\s*"(\w+)"/g).flatMap((stem) => [`${stem}_one`, `${stem}_other`]),
  ];
  expect(used.length).toBeGreaterThan(100);
  expect(used.filter((key) => !keys.includes(key))).toEqual([]);
});

test("no message is unused", () => {
  const named = new Set([...manifestKeys, ...captured(pages + badge, /"(\w+)"/g)]);
  expect(keys.filter((key) => !named.has(key.replace(/_(?:one|other)$/, "")))).toEqual([]);
});

test("no message is shown with a blank left unfilled", () => {
  expect(captured(pages, /\bt\("(\w+)"\)/g).filter((key) => blanksOf(key).length > 0)).toEqual([]);
});

test("no two keys differ only in case, which browsers ignore", () => {
  expect(new Set(keys.map((key) => key.toLowerCase())).size).toBe(keys.length);
});
