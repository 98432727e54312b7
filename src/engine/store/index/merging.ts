/** Keeps segments few, and free of dead rows. */
import { install, load, type Catalog } from "./catalog.ts";
import { segmentDeletes, segmentWrites, write } from "../schema.ts";
import { mergeSegments, MOST_ROWS, PARTS, type Segment } from "./segment.ts";

const [FEWEST_MERGED, MOST_MERGED] = [8, 24];
/** A segment is rewritten once this share of its rows is dead. */
const DEAD_SHARE = 0.25;

/**
 * Neighbours to merge next. None may be over half of the result, so a row is rewritten only when its segment at least
 * doubles, and the number of small segments stays logarithmic.
 */
export function nextMerge(segments: Segment[], withStained: boolean): Segment[] | undefined {
  for (let end = segments.length; end > 1; end--) {
    let [rows, largest] = [0, 0];
    let chosen: Segment[] | undefined;
    for (let start = end - 1; start >= Math.max(0, end - MOST_MERGED); start--) {
      rows += segments[start]!.live;
      largest = Math.max(largest, segments[start]!.live);
      if (rows > MOST_ROWS) break;
      const enough = end - start >= FEWEST_MERGED || rows > MOST_ROWS / 2;
      if (enough && largest * 2 <= rows) chosen = segments.slice(start, end);
    }
    if (chosen) return chosen;
  }
  const worn = segments.find(({ live, rows, stained }) => live <= rows * (1 - DEAD_SHARE) || (withStained && stained));
  return worn && [worn];
}

/** The caller holds the writer's lock. */
export async function merge(catalog: Catalog, sources: Segment[]): Promise<void> {
  const living = sources.filter(({ live }) => live > 0);
  await load(catalog, living, ["columns", ...PARTS]);
  const id = ++catalog.head.lastSegment;
  const merged = living.length > 0 ? await mergeSegments(id, living, catalog.timeSlice()) : undefined;
  await write(catalog.db, [
    ["head", "head", catalog.head],
    ...sources.flatMap(segmentDeletes),
    ...(merged ? segmentWrites(merged) : []),
  ]);
  install(catalog, merged, sources);
}
