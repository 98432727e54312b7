/** The index as one call sees it: at one moment, and with only the rows that its viewer may see. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Viewer } from "../contract.ts";
import { Stale } from "../damage.ts";
import { load } from "../index/blocks.ts";
import { isOutdated, type Catalog, type Piece } from "../index/catalog.ts";
import { seqOf, type Hit, type Segment } from "../index/segment.ts";
import { isVisible, UNHELD } from "../visibility.ts";

export type RowTest = (segment: Segment, row: number) => boolean;
export type EventTest = (event: NostrEvent, hit: Hit) => boolean;

export interface View {
  catalog: Catalog;
  viewer: Viewer | undefined;
  segments: Segment[];
  through: number;
  now: number;
  timeSlice: TimeSlice;
  /** Undefined if the viewer sees every row. */
  shows: RowTest | undefined;
  /** Set while some rows do not tell whether they are personal. Their events must then pass this too. */
  recheck: EventTest | undefined;
  load(segment: Segment, piece: Piece, block?: number): Promise<void> | undefined;
  /**
   * Throws `Stale` if a row has died since, as its successor would be in a segment that the view lacks, or if the
   * rows that it shows have changed.
   */
  assertCurrent(withSources?: boolean): void;
}

export function viewOf(catalog: Catalog, viewer?: Viewer): View {
  const { segments, head, visibility, revisions } = catalog;
  const { rows, sources } = revisions;
  const { exceptions } = visibility;
  const hidesPersonal = viewer !== undefined && !viewer.seesPersonal;

  function shows(segment: Segment, row: number): boolean {
    if (hidesPersonal && segment.personal[row] === 1) return isVisible(visibility.get(segment.seq[row]!), true, viewer);
    return exceptions.size === 0 || isVisible(exceptions.get(segment.seq[row]!) ?? UNHELD, false, viewer);
  }
  const recheck: EventTest = (event, hit) => isVisible(visibility.get(seqOf(hit)), isPersonal(event), viewer);

  return {
    catalog,
    viewer,
    segments,
    through: head.lastSeq,
    now: catalog.now(),
    timeSlice: catalog.timeSlice(),
    shows: hidesPersonal || (viewer && exceptions.size > 0) ? shows : undefined,
    recheck: hidesPersonal && segments.some(isOutdated) ? recheck : undefined,
    load(segment, piece, block) {
      catalog.wanted.add(piece);
      return load(catalog, segment, piece, block);
    },
    assertCurrent(withSources): void {
      if (revisions.rows !== rows || (withSources && revisions.sources !== sources)) throw new Stale();
    },
  };
}
