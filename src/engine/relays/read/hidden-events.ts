/** Ways to reach events that a relay holds but does not send for an ordinary page. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { bytesOf, LAST_SECOND, withoutTags } from "../messages/filters.ts";
import { isCountable } from "./completeness.ts";
import type { PageSource } from "./page-source.ts";

/** Nearly every account that has any event on a relay has one of these. */
export const COMMON_KINDS = [0, 1, 3, 5, 6, 7, 9735, 10002, 30023, 30078];
const KINDS = 65_536;
/** A kind and its comma. */
const KIND_BYTES = 6;
/** Room for `until` and `limit`. */
const PAGING_BYTES = 50;
/** How many events of other tags are worth downloading, to find those behind a run of deleted rows. */
const MOST_UNTAGGED = 10_000;
const MORE_HIDDEN = "The relay may hold more matches than it sent.";

/** All kinds, in lists that fit a request beside the filter. For a relay that ignores a filter which names none. */
export function everyKind(filter: Filter, bytes: number): number[][] {
  const size = Math.floor((bytes - bytesOf(filter) - PAGING_BYTES) / KIND_BYTES);
  if (size < 1000) throw new Error("The relay answers only filters that name kinds.");
  return Array.from({ length: Math.ceil(KINDS / size) }, (_, list) =>
    Array.from({ length: Math.min(size, KINDS - list * size) }, (_, i) => list * size + i),
  );
}

/**
 * Finds the second of the newest match by bisection with COUNT, or returns undefined if there is none. This gets past a
 * run of deleted rows that is longer than any page.
 */
export async function newestCounted(source: PageSource, filter: Filter): Promise<number | undefined> {
  let [low, high] = [Math.max(filter.since ?? 0, 0), filter.until ?? LAST_SECOND];
  async function holdsAny(since: number): Promise<boolean> {
    const count = await source.count({ ...filter, since, until: high });
    if (count === undefined) throw new Error(MORE_HIDDEN);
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

export interface Reader {
  source: PageSource;
  /** Reads one page. `fresh` is how many of its events no earlier page had. */
  ask(filter: Filter): Promise<{ events: NostrEvent[]; fresh: number }>;
  /** Reads all matches. */
  walk(filter: Filter): Promise<void>;
}

/**
 * For a filter that nostream cannot count. Asked without a limit, it sends its oldest matches first, so they can be read
 * from the other end, up to the second `until` that the newest-first pages have reached. Resolves to true if everything
 * in between is accounted for, and to false if this brought no news. Rejects if matches may still be hidden.
 */
export async function readFromOldest({ source, ask, walk }: Reader, filter: Filter): Promise<boolean> {
  const { until = LAST_SECOND } = filter;
  let reached: number | undefined;
  for (;;) {
    const { events, fresh } = await ask({ ...filter, since: reached ?? filter.since });
    const newest = events.reduce((time, { created_at }) => Math.max(time, created_at), -1);
    if (newest >= until) return true;
    if (fresh === 0) break;
    reached = newest;
  }
  if (reached === undefined) return false;
  // Deleted rows block the way from both ends. A count without the tags shows whether anything lies among them.
  const gap = { ...withoutTags(filter), since: reached + 1, until: filter.until === undefined ? undefined : until - 1 };
  const count = gap.since >= until ? 0 : await source.count(gap);
  if (count === 0) return true;
  if (count === undefined || count > MOST_UNTAGGED || !isCountable(gap, source.info())) throw new Error(MORE_HIDDEN);
  await walk(gap);
  return true;
}
