/** Size-tiered compaction: which segments to merge next, and how to split the result, so that a query reads few of them. */
import { isReplaceable } from "../../../shared/kinds.ts";
import { INDEX_VERSION } from "../schema.ts";
import { BLOCK_BITS, MOST_ROWS, type Segment } from "./segment.ts";

export type Mergeable = Pick<
  Segment,
  "version" | "blockBits" | "rows" | "live" | "rowBytes" | "kinds" | "needsErasing"
>;

const [FEWEST_MERGED, MOST_MERGED] = [8, 24];
/** Rows with very many tags or words fill a segment sooner. */
const MOST_INDEX_BYTES = 8 * 1024 * 1024;
/** A segment is rewritten once this share of its rows is dead. */
const DEAD_SHARE = 0.25;
const NEWEST_ROWS = 2048;
const FEWEST_SPLIT_ROWS = 3 * NEWEST_ROWS;

/** Profiles and lists are asked for by author whatever their age, and are often replaced. */
const holdsReplaceables = ({ kinds }: Mergeable): boolean => kinds?.every(isReplaceable) ?? false;

/**
 * Takes the largest first. None may be over half of the result, so a row is rewritten only when its segment about
 * doubles, and the number of small segments stays logarithmic.
 */
function similar<T extends Mergeable>(segments: T[]): T[] | undefined {
  for (let end = segments.length; end > 1; end--) {
    let [rows, bytes] = [0, 0];
    let chosen: T[] | undefined;
    for (let start = end - 1; start >= Math.max(0, end - MOST_MERGED); start--) {
      const { live, rowBytes } = segments[start]!;
      rows += live;
      bytes += live * rowBytes;
      if (rows > MOST_ROWS || bytes > MOST_INDEX_BYTES) break;
      const enough = end - start >= FEWEST_MERGED || rows > MOST_ROWS / 2;
      if (enough && live * 2 <= rows) chosen = segments.slice(start, end);
    }
    if (chosen) return chosen;
  }
  return undefined;
}

export function nextMerge<T extends Mergeable>(segments: T[], isErasing: boolean): T[] | undefined {
  const current = segments.filter(({ version }) => version === INDEX_VERSION).sort((a, b) => b.live - a.live);
  // Release 1.1.0 wrote large segments in smaller blocks, with a second copy of their columns.
  const wasteful = segments.find(
    ({ version, live, rows, blockBits, needsErasing }) =>
      version < INDEX_VERSION ||
      blockBits < BLOCK_BITS ||
      live <= rows * (1 - DEAD_SHARE) ||
      (isErasing && needsErasing),
  );
  return (
    similar(current.filter((segment) => !holdsReplaceables(segment))) ??
    similar(current.filter(holdsReplaceables)) ??
    (wasteful && [wasteful])
  );
}

/**
 * Numbers the segment to which each row of a merge goes, when asked for them newest first. A large merge sets apart
 * the replaceable events and the newest rows. Those newest rows, being few, join the next merge, and so the newest
 * events of the whole store keep a small segment, in whatever order they arrived.
 */
export function outputsOf(sources: Mergeable[]): (kind: number) => number {
  const rows = sources.reduce((sum, { live }) => sum + live, 0);
  if (sources.length === 1 || rows < FEWEST_SPLIT_ROWS) return () => 0;
  let taken = 0;
  return (kind) => (isReplaceable(kind) ? 0 : taken++ < NEWEST_ROWS ? 1 : 2);
}

/** Whether one of a merge's results has its events moved next to each other, as well as its rows. */
export const isClustered = (segment: Mergeable, results: Mergeable[]): boolean =>
  results.length > 1 && segment.rows <= NEWEST_ROWS && !holdsReplaceables(segment);
