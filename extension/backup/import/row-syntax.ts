/** Parsers for the row formats of database tools. Each reads the next row from a text that may end anywhere. */
import { LINE_ENDS, MOST_COLUMNS } from "./found.ts";
import { unescaped } from "./row-events.ts";

export type Row =
  /**
   * `start` is where the row began, if text was skipped. Empty `cells` means that there was no row, or a table has
   * ended.
   */
  | { cells: string[]; start?: number; end: number }
  /** The row is malformed, and reading resumes at `end`. */
  | { isBroken: true; start?: number; end: number }
  /** The text ends in the middle of a row. */
  | { isOpen: true; start?: number };

export interface RowSyntax {
  read(text: string, at: number): Row;
  /** Whether every row is expected to be an event. Otherwise rows of different tables may be mixed. */
  isTable: boolean;
}

/** While no row has started, this much of the trailing text is kept until more arrives. */
const LONGEST_LEAD = 256;
/** The deepest nesting of function calls in an SQL value. */
const DEEPEST = 8;

function find(pattern: RegExp, text: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(text);
}

const LINE_END = new RegExp(LINE_ENDS);

export function nextLine(text: string, from: number): number {
  return find(LINE_END, text, from) ? LINE_END.lastIndex : text.length;
}

/**
 * Finds the quote that ends a string, or returns -1. `marks` matches that quote, and each escape that must be skipped.
 */
function closingQuote(text: string, from: number, marks: RegExp): number {
  for (let mark = find(marks, text, from); mark; mark = marks.exec(text)) if (mark[0].length === 1) return mark.index;
  return -1;
}

export function csv(delimiter: string): RowSyntax {
  const [opening, bare, quotes] = [/ *"/y, new RegExp(`[^${delimiter}\\r\\n]*`, "y"), /""?/g];
  function read(text: string, start: number): Row {
    const cells: string[] = [];
    for (let at = start; ; at++) {
      if (find(opening, text, at)) {
        const end = closingQuote(text, opening.lastIndex, quotes);
        if (end < 0) return { isOpen: true };
        cells.push(text.slice(opening.lastIndex, end).replaceAll('""', '"'));
        for (at = end + 1; text[at] === " ";) at++;
      } else {
        cells.push(find(bare, text, at)![0]);
        at = bare.lastIndex;
      }
      if (at >= text.length) return { isOpen: true };
      if ("\r\n".includes(text[at]!)) return { cells, end: nextLine(text, at) };
      if (text[at] !== delimiter || cells.length > MOST_COLUMNS) return { isBroken: true, end: nextLine(text, start) };
    }
  }
  return { read, isTable: true };
}

/** Postgres's `COPY`, alone or within a dump, and MySQL's batch output. */
export const copy: RowSyntax = {
  isTable: true,
  read(text, at) {
    const lineEnd = find(LINE_END, text, at);
    if (!lineEnd) return { isOpen: true };
    const line = text.slice(at, lineEnd.index);
    const cells =
      line === "\\." ? [] : line.split("\t", MOST_COLUMNS).map((cell) => (cell === "\\N" ? "" : unescaped(cell)));
    return { cells, end: lineEnd.index + lineEnd[0].length };
  },
};

const noRow = (text: string, at: number): Row =>
  text.length - at > LONGEST_LEAD
    ? { cells: [], end: text.length - LONGEST_LEAD }
    : { isOpen: true, start: text.length };

/**
 * Parses the values of `INSERT` statements. A backslash is an escape in MySQL, and an ordinary character in standard
 * SQL.
 */
export function sql(dialect: "standard" | "mysql"): RowSyntax {
  const [opening, token] = [/(?:\bVALUES|,)\s{0,64}\(/gi, /['()]|::\w+|[\w.-]+'?/g];
  const [plain, escaping] = [/''?/g, /\\.|''?/gs];
  function read(text: string, at: number): Row {
    if (!find(opening, text, at)) return noRow(text, at);
    const [start, cells] = [opening.lastIndex - 1, [] as string[]];
    for (let next = start + 1, depth = 1; depth > 0;) {
      const word = find(token, text, next)?.[0];
      if (!word) return { isOpen: true, start };
      next = token.lastIndex;
      if (word.endsWith("'")) {
        const escapes = dialect === "mysql" || /^e'$/i.test(word);
        const end = closingQuote(text, next, escapes ? escaping : plain);
        if (end < 0) return { isOpen: true, start };
        const literal = text.slice(next, end);
        cells.push(
          escapes
            ? unescaped(literal.replace(/(\\.)|''/gs, (_, escape = "'") => escape))
            : literal.replaceAll("''", "'"),
        );
        next = end + 1;
        if (/[\w"]/.test(text[next] ?? "")) return { isBroken: true, start, end: start + 1 };
      } else if (word === "(" || word === ")") depth += word === "(" ? 1 : -1;
      else if (/^(?:\d|null$)/i.test(word)) cells.push(/^null$/i.test(word) ? "" : word);
      if (depth > DEEPEST || cells.length > MOST_COLUMNS) return { isBroken: true, start, end: next };
      at = next;
    }
    return { cells, start, end: at };
  }
  return { read, isTable: false };
}

const [JSON_IN_STRING, STRING_MARKS] = [/(?<!\\)"(?:\\")?[[{](?:\\+[nrt]|[ [{]){0,200}\\+"/g, /\\.|["\n]/g];

/** JSON strings that hold JSON, in an array or any other layout, each as a row of one cell. */
export const jsonStrings: RowSyntax = {
  isTable: false,
  read(text, at) {
    const start = find(JSON_IN_STRING, text, at)?.index;
    if (start === undefined) return noRow(text, at);
    // If a string was truncated, its apparent closing quote opens the next string, so that quote is read again.
    const end = closingQuote(text, start + 1, STRING_MARKS);
    return end < 0 ? { isOpen: true, start } : { cells: [text.slice(start, end + 1)], start, end };
  },
};
