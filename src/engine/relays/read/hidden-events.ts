/** Ways to reach events that a relay holds and a plain page does not bring. */
import type { Filter } from "../../../shared/api.ts";
import { bytesOf } from "../messages/filters.ts";
import type { PageSource } from "./page-source.ts";

/** Nearly every account that has any event on a relay has one of these. */
export const COMMON_KINDS = [0, 1, 3, 5, 6, 7, 9735, 10002, 30023, 30078];
const KINDS = 65_536;
/** A kind and its comma. */
const KIND_BYTES = 6;
/** Room for `until` and `limit`. */
const PAGING_BYTES = 50;
const LAST_SECOND = 2 ** 31 - 1;

/** All kinds, in lists that fit a request beside the filter. For a relay that ignores a filter which names none. */
export function everyKind(filter: Filter, bytes: number): number[][] {
  const size = Math.floor((bytes - bytesOf(filter) - PAGING_BYTES) / KIND_BYTES);
  if (size < 1000) throw new Error("The relay answers only filters that name kinds.");
  return Array.from({ length: Math.ceil(KINDS / size) }, (_, list) =>
    Array.from({ length: Math.min(size, KINDS - list * size) }, (_, i) => list * size + i),
  );
}

/**
 * The second of the newest match, by bisection with COUNT, or undefined if there is none. It leads past a run of
 * deleted rows that is longer than any page.
 */
export async function newestCounted(source: PageSource, filter: Filter): Promise<number | undefined> {
  let [low, high] = [Math.max(filter.since ?? 0, 0), filter.until ?? LAST_SECOND];
  async function holdsAny(since: number): Promise<boolean> {
    const count = await source.count({ ...filter, since, until: high });
    if (count === undefined) throw new Error("The relay holds more matches than it sent.");
    return count > 0;
  }
  if (high < low || !(await holdsAny(low))) return undefined;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (await holdsAny(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}
