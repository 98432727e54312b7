/** Merges a language's message files, one for each page, into the single file that browsers expect. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const SOURCE = "extension/_locales";

export function messagesOf(language: string): Record<string, { message: string }> {
  const entries = readdirSync(`${SOURCE}/${language}`)
    .sort()
    .flatMap((name) =>
      Object.entries<{ message: string }>(JSON.parse(readFileSync(`${SOURCE}/${language}/${name}`, "utf8"))),
    );
  const repeated = entries.find(([key], i) => entries.findIndex(([other]) => other === key) < i);
  if (repeated) throw new Error(`The message "${repeated[0]}" is in two files of ${SOURCE}/${language}.`);
  return Object.fromEntries(entries);
}

export function writeLocales(outDir: string): void {
  for (const language of readdirSync(SOURCE)) {
    mkdirSync(`${outDir}/_locales/${language}`, { recursive: true });
    writeFileSync(`${outDir}/_locales/${language}/messages.json`, JSON.stringify(messagesOf(language)));
  }
}
