/** Detects a text's format by trying each parser, and choosing the one that gives the most events with correct ids. */
import { createEventFinder } from "./find-events.ts";
import { idOf, LONGEST_ITEM, type EventReader, type Fields, type Found } from "./found.ts";
import { countLines, createRowReader } from "./read-rows.ts";
import { copy, csv, jsonStrings, sql, type RowSyntax } from "./row-syntax.ts";

const rows = (syntax: RowSyntax) => (firstLine: number) => createRowReader(syntax, firstLine);

/** If two formats score the same, the earlier one is used. */
const FORMATS = {
  json: createEventFinder,
  copy: rows(copy),
  commas: rows(csv(",")),
  semicolons: rows(csv(";")),
  tabs: rows(csv("\t")),
  bars: rows(csv("|")),
  sql: rows(sql("standard")),
  mysql: rows(sql("mysql")),
  strings: rows(jsonStrings),
};
type Format = keyof typeof FORMATS;

/** Pairs of formats that differ only in how they read a backslash, so the first events may not distinguish them. */
const LOOKALIKES: Partial<Record<Format, Format>> = { json: "copy", copy: "tabs", sql: "mysql" };
const FIRST_SAMPLE_CHARS = 64 * 1024;
/** The formats are tried on this much text before and after the first signature. */
const REACH_CHARS = 2 * 1024 * 1024;
const STEP_CHARS = 64 * 1024;
const SIGNATURE = /(?<![\da-f])[\da-f]{128}/i;

/** A generator that works in short steps, and yields what each step found. */
type Steps<Result = void> = Generator<Found[], Result>;

function* inSteps(reader: EventReader, text: string): Steps {
  for (let at = 0; at < text.length;) {
    const from = at;
    at += STEP_CHARS;
    for (let i = 0; i < 2 && text[at - 1] === "\r"; i++) at++;
    yield reader.push(text.slice(from, at));
  }
}

function hasRightId(item: Found): boolean {
  const event = "json" in item && item.isSigned && (JSON.parse(item.json) as Fields);
  return event && event.id === idOf(event);
}

function* scoreOf(format: Format, sample: string): Steps<number> {
  // A repost holds another event as a string, which must not make a JSON file look like this format.
  if (format === "strings" && /"sig"\s*:\s*"/.test(sample)) return 0;
  const reader = FORMATS[format](1);
  let score = 0;
  for (const found of inSteps(reader, sample)) {
    score += found.filter(hasRightId).length;
    yield [];
  }
  return score + reader.end().filter(hasRightId).length;
}

/** The format that the text's header suggests. It is used until the events show a better one. */
function declaredFormat(sample: string): Format | undefined {
  if (/^COPY .{1,2000} FROM stdin;\r?$/m.test(sample)) return "copy";
  if (/^INSERT (?:\w+ ){0,2}INTO /im.test(sample))
    return /^INSERT (?:\w+ ){0,2}INTO `/im.test(sample) ? "mysql" : "sql";
  return /^[^\n{[]{0,500}\bsig(?:nature)?"?(?:,[^\n{]{0,500})?\r?\n/i.test(sample) ? "commas" : undefined;
}

function* bestFormat(text: string, preferred: Format): Steps<Format | undefined> {
  const at = text.search(SIGNATURE);
  if (at < 0) return undefined;
  const sample = text.slice(Math.max(0, at - REACH_CHARS), at + REACH_CHARS);
  let [best, most] = [preferred, 0];
  for (const format of new Set([preferred, ...(Object.keys(FORMATS) as Format[])])) {
    const score = yield* scoreOf(format, sample);
    if (score > most) [best, most] = [format, score];
  }
  return most > 0 ? best : undefined;
}

/** Call the returned function with each piece of the text, and finally with no argument. */
export function createDetectingReader(): (more?: string) => Steps {
  let stage: "searching" | "comparing" | "settled" = "searching";
  let format: Format = "json";
  let reader: EventReader | undefined;
  let held = "";
  let sampleChars = FIRST_SAMPLE_CHARS;
  let line = 1;

  function use(next: Format): Found[] {
    if (reader && next === format) return [];
    const rest = reader?.end() ?? [];
    [format, reader] = [next, FORMATS[next](line)];
    return rest;
  }

  /** Takes complete lines from the buffer, because the format may change only between lines. */
  function wholeLines(isLast: boolean): string {
    const end = isLast || stage === "settled" ? held.length : held.lastIndexOf("\n") + 1;
    const text = held.slice(0, end || (held.length > LONGEST_ITEM ? held.length : 0));
    held = held.slice(text.length);
    return text;
  }

  return function* (more) {
    const isLast = more === undefined;
    held += more ?? "";
    if (stage === "searching") {
      if (!isLast && held.length < sampleChars) return;
      sampleChars = Math.min(4 * held.length, LONGEST_ITEM + 1);
      const declared = declaredFormat(held.slice(0, REACH_CHARS)) ?? format;
      const best = yield* bestFormat(held, declared);
      if (!best && !isLast && held.length <= LONGEST_ITEM) return;
      yield use(best ?? declared);
      if (best) stage = LOOKALIKES[best] && (isLast || held.includes("\n")) ? "comparing" : "settled";
    }
    const text = wholeLines(isLast);
    if (stage === "comparing" && text.includes("\\")) {
      const [own, other] = [yield* scoreOf(format, text), yield* scoreOf(LOOKALIKES[format]!, text)];
      if (other > own) yield use(LOOKALIKES[format]!);
      if (other !== own) stage = "settled";
    }
    if (stage !== "settled") line += countLines(text);
    yield* inSteps(reader!, text);
    if (isLast) yield reader!.end();
  };
}
