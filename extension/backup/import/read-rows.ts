/** Finds the events in a stream of table rows. A header, or a row of another table, is not reported as a problem. */
import {
  LINE_ENDS,
  LONGEST_ITEM,
  SHORTEST_EVENT,
  TABLE_FRAME,
  type EventReader,
  type Flaw,
  type Found,
} from "./found.ts";
import { createRowDecoder } from "./row-events.ts";
import { nextLine, type RowSyntax } from "./row-syntax.ts";

const PART_OF_EVENT = /"(?:sig|pubkey|created_at)\\*"+\s*:/;

export function countLines(text: string): number {
  if (text.includes("\r")) return text.match(LINE_ENDS)!.length;
  let lines = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  return lines;
}

export function createRowReader({ read, isTable }: RowSyntax, firstLine = 1): EventReader {
  const decode = createRowDecoder();
  let held = "";
  let line = firstLine;
  let followsEvent = false;

  function flawOf(cells: string[]): Flaw | undefined {
    const text = cells.join("");
    if (PART_OF_EVENT.test(text)) return "brokenJson";
    followsEvent &&= isTable && cells.length > 0;
    // Concatenated files repeat their title or header, which is recognised by its lack of a long number.
    const isBlank = text.trim() === "" || TABLE_FRAME.test(text) || (cells.length > 1 && !/\d{4}/.test(text));
    return followsEvent && !isBlank ? "notAnEvent" : undefined;
  }

  function scan(text: string, isLast: boolean): Found[] {
    const found: Found[] = [];
    let at = 0;
    function advance(to: number): void {
      line += countLines(text.slice(at, to));
      at = to;
    }
    while (at < text.length) {
      const row = read(text, at);
      const start = row.start ?? at;
      const isTooLong = text.length - start > LONGEST_ITEM;
      if ("isOpen" in row && (start === text.length || !(isLast || isTooLong))) break;
      advance(start);
      if ("cells" in row) {
        const events = (row.end - start < SHORTEST_EVENT ? undefined : decode(row.cells)) ?? flawOf(row.cells);
        if (typeof events === "string") found.push({ line, flaw: events });
        else for (const event of events ?? []) found.push({ line, ...event });
        followsEvent ||= events !== undefined && typeof events !== "string";
      } else if (followsEvent || /[\da-f]{64}/.test(text.slice(start, start + SHORTEST_EVENT).split("\n")[0]!)) {
        found.push({ line, flaw: "isOpen" in row && isTooLong ? "tooLarge" : "brokenJson" });
      }
      advance("end" in row ? row.end : nextLine(text, start));
    }
    held = text.slice(at);
    return found;
  }

  return { push: (more) => scan(held + more, false), end: () => scan(`${held}\n`, true) };
}
