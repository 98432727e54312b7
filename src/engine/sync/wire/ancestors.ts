/** The `ancestors` tag of a value, which extends its `written_at` tag. `order/conflict.ts` says what it is for. */
import type { WriteTime } from "../order/clock.ts";
import { MOST_ANCESTORS, withAncestors } from "../order/conflict.ts";
import { timeTag, type Head } from "./format.ts";

export const ANCESTORS = "ancestors";

export const timeTags = (time: WriteTime): string[][] =>
  time.ancestors ? [timeTag(time), [ANCESTORS, ...time.ancestors.map(String)]] : [timeTag(time)];

/** A version's time with its ancestors. A malformed tag is ignored. */
export function writeTimeOf({ event, time }: Head): WriteTime {
  const fields = event.tags.find(([name]) => name === ANCESTORS)?.slice(1, 1 + MOST_ANCESTORS) ?? [];
  return fields.every((field) => /^\d{1,15}$/.test(field)) ? withAncestors(time, fields.map(Number)) : time;
}
