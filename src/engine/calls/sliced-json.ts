/**
 * Parses many megabytes of JSON in time slices, because a single `JSON.parse` would block every other page. It tracks
 * the brackets itself, and gives each run of scalars between them to `JSON.parse`. It does not validate punctuation.
 */
import { LarderError } from "../../shared/errors.ts";
import type { TimeSlice } from "../platform/time-slice.ts";

const SCALAR = String.raw`(?:"[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+)`;
/** Keys are limited because the code that reads the result lists an object's keys without yielding. */
const MOST_KEYS = 100_000;
const MOST_DEPTH = 16;

function objectOf(items: unknown[]): object {
  const entries: [string, unknown][] = [];
  for (let i = 0; i < items.length; i += 2) {
    if (typeof items[i] !== "string") throw new SyntaxError("A key must be a string.");
    entries.push([items[i] as string, items[i + 1]]);
  }
  return Object.fromEntries(entries);
}

/** Resolves to undefined if the text is not JSON. */
export async function parseInSlices(text: string, timeSlice: TimeSlice): Promise<unknown> {
  const token = new RegExp(String.raw`[,:]?(?:([[\]{}])|(${SCALAR}(?:,${SCALAR}){0,99}))`, "y");
  /**
   * The items read so far of each open array or object, outermost first. An object's items alternate between key and
   * value.
   */
  const open: unknown[][] = [[]];
  let keys = 0;
  try {
    while (token.lastIndex < text.length) {
      const [, bracket, run] = token.exec(text)!;
      if (run) open.at(-1)!.push(...(JSON.parse(`[${run}]`) as unknown[]));
      else if (bracket === "[" || bracket === "{") open.push([]);
      else {
        const items = open.pop()!;
        if (bracket === "}" && (keys += items.length / 2) > MOST_KEYS) break;
        open.at(-1)!.push(bracket === "}" ? objectOf(items) : items);
      }
      if (open.length > MOST_DEPTH) return undefined;
      const turn = timeSlice();
      if (turn) await turn;
    }
  } catch {
    return undefined;
  }
  if (keys > MOST_KEYS) throw new LarderError("LimitExceeded", "The call has over 100,000 fields. Split it.");
  return open.length === 1 ? open[0]![0] : undefined;
}
