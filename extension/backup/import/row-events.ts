/**
 * Finds the events in a table row, either as JSON in one cell or with one cell for each field. Every database names and
 * orders its columns differently, so names are ignored. The decoder tries assignments of columns to fields until one
 * hashes to the row's id.
 */
import { hexToBytes } from "@noble/hashes/utils.js";
import {
  candidateOf,
  FIELDS,
  idOf,
  mismatchIn,
  MOST_COLUMNS,
  type Candidate,
  type Fields,
  type Flaw,
} from "./found.ts";

/** Returns undefined if nothing in the row looks like an event. */
export type RowDecoder = (cells: unknown[]) => Candidate[] | Flaw | undefined;

const DEEPEST = 6;
/** The budget for failed searches, in hashed characters: the initial amount, and what each character of a row adds. */
const [SEARCH_CHARS, SEARCH_CHARS_EARNED] = [4_000_000, 4];
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v", 0: "\0", Z: "\x1a" };

/** Undoes the backslashes of Postgres's COPY, of MySQL, and of SQLite's `unistr`. */
export const unescaped = (text: string): string =>
  text.replace(/\\(?:u([\da-f]{4})|(.))/gis, (_, code?: string, char = "") =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[char] ?? char),
  );

/** Binary columns come as `\x…` or `0x…`. */
function hexOf(cell: unknown): string | undefined {
  return typeof cell === "string" ? /^\s*(?:\\+x|0x)?([\da-f]+)\s*$/i.exec(cell)?.[1]!.toLowerCase() : undefined;
}

/** The value of a cell that holds JSON, as text or as bytes. */
function jsonIn(cell: unknown): unknown {
  if (typeof cell !== "string") return cell;
  try {
    if (/^(?:\\+x|0x)?[57]b[\da-f]{2}/i.test(cell))
      return JSON.parse(new TextDecoder().decode(hexToBytes(hexOf(cell)!)));
    return /^\s*["[{]/.test(cell) ? JSON.parse(cell) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Finds the events nested in a cell. It does not look inside an event's own strings, where a repost holds another
 * event.
 */
function eventsWithin(cell: unknown, depth = 0): Fields[] {
  const value = depth > DEEPEST ? undefined : jsonIn(cell);
  if (typeof value === "string") return eventsWithin(value, depth + 1);
  if (typeof value !== "object" || value === null) return [];
  if (FIELDS.filter((name) => name in value).length >= FIELDS.length - 1) return [value as Fields];
  return Object.values(value).flatMap((part) => eventsWithin(part, depth + 1));
}

function integerIn(cell: unknown): number[] {
  const text = typeof cell === "number" || typeof cell === "string" ? String(cell).trim() : "";
  if (/^\d{1,15}(?:[.,]0{1,2})?$/.test(text)) return [parseInt(text, 10)];
  return /^\d{1,3}(?:[,.'\s]\d{3}){1,4}$/.test(text) ? [Number(text.replace(/\D/g, ""))] : [];
}

/** A timestamp without a zone is taken as UTC. */
function secondsIn(cell: unknown): number[] {
  const [, day, time, hours = "+00", minutes = "00"] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.0+)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?$/.exec(
      typeof cell === "string" ? cell : "",
    ) ?? [];
  return day ? [Date.parse(`${day}T${time}${hours}:${minutes}`) / 1000] : integerIn(cell);
}

function tagsIn(cell: unknown): unknown[] {
  const value = jsonIn(cell);
  if (Array.isArray(value)) return value.every(Array.isArray) ? [value] : [];
  return cell === null || cell === "" ? [[]] : [];
}

/**
 * Lists the cell as it is, and as it may have been before a tool changed its line ends, escaped it, or added a quote to
 * keep a spreadsheet from reading it as a formula.
 */
function contentsIn(cell: unknown): string[] {
  if (typeof cell !== "string") return cell === null ? [""] : [JSON.stringify(cell)];
  const lineFeeds = cell.replace(/\r+\n?/g, "\n");
  const others = [lineFeeds, lineFeeds.replaceAll("\n", "\r\n"), cell.replaceAll("\r\n", "\n"), cell.replace(/^'/, "")];
  return [...new Set([cell, ...others, unescaped(cell), cell.replaceAll("\\n", "\n").replaceAll("\\r", "\r")])];
}

const hexIn = (length: number) => (cell: unknown) => [hexOf(cell) ?? []].flat().filter((hex) => hex.length === length);

/** For each field that the id covers, a function that lists the values that a cell could stand for. */
const READINGS: [field: string, read: (cell: unknown) => unknown[]][] = [
  ["pubkey", hexIn(64)],
  ["kind", (cell) => integerIn(cell).filter((kind) => kind <= 65_535)],
  ["created_at", secondsIn],
  ["tags", tagsIn],
  ["content", contentsIn],
];

/** The column of each field in `READINGS`. */
type Layout = number[];

function* arrangements(
  cells: unknown[],
  only?: Layout,
  layout: Layout = [],
  fields: Fields = {},
): Generator<[Layout, Fields]> {
  const [name, read] = READINGS[layout.length] ?? [];
  if (!name) return yield [layout, fields];
  for (const column of only ? [only[layout.length]!] : cells.keys()) {
    if (layout.includes(column) || column >= cells.length) continue;
    for (const value of read!(cells[column]))
      yield* arrangements(cells, only, [...layout, column], { ...fields, [name]: value });
  }
}

/** The decoder remembers the last layout that matched, so most rows cost one hash. */
export function createRowDecoder(): RowDecoder {
  let known: Layout | undefined;
  let allowance = SEARCH_CHARS;

  function fromColumns(cells: unknown[], ids: string[]): Fields | undefined {
    for (const [, fields] of known ? arrangements(cells, known) : []) {
      const id = idOf(fields);
      if (ids.includes(id)) return { ...fields, id };
    }
    const chars = JSON.stringify(cells).length;
    const before = (allowance = Math.min(SEARCH_CHARS, allowance + SEARCH_CHARS_EARNED * chars));
    for (const [layout, fields] of arrangements(cells)) {
      if (allowance <= 0) break;
      allowance -= 200 + String(fields.content).length + JSON.stringify(fields.tags).length;
      const id = idOf(fields);
      if (!ids.includes(id)) continue;
      [known, allowance] = [layout, before];
      return { ...fields, id };
    }
    return undefined;
  }

  return (cells) => {
    const inner = cells.flatMap((cell) => eventsWithin(cell));
    const [ids, sigs] = [cells.flatMap(hexIn(64)), cells.flatMap(hexIn(128))];
    if (sigs.length === 0 || ids.length === 0) return inner.length > 0 ? inner.map(candidateOf) : undefined;
    const own = inner.find(({ sig }) => sigs.includes(sig as string));
    if (own) return [candidateOf(own)];
    const hasColumns =
      cells.length <= MOST_COLUMNS && READINGS.every(([, read]) => cells.some((cell) => read(cell).length > 0));
    const fields = hasColumns && fromColumns(cells, ids);
    if (!fields) return hasColumns ? mismatchIn(JSON.stringify(cells)) : "badShape";
    // A note's text may look like a signature too.
    return [candidateOf({ ...fields, sig: sigs.find((sig) => sig !== hexOf(fields.content)) ?? sigs[0] })];
  };
}
