/**
 * The store as one read sees it: at one moment, and with only the rows that its viewer may see. Segments are immutable,
 * so a snapshot keeps the list of them. What later commits remove or change, it finds in their undo records.
 */
import type { NostrEvent, Sources } from "../../../shared/api.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import type { PackedEvent } from "../../protocol/packed.ts";
import { isPersonal } from "../../protocol/personal.ts";
import type { Viewer } from "../contract.ts";
import { isOutdated, type Catalog, type Undo } from "../index/catalog.ts";
import { seqOf, type Block, type Hit, type Segment } from "../index/segment.ts";
import { isVisible, UNHELD, type Visibility } from "../visibility.ts";
import type { Edit } from "../write/change.ts";

export type RowTest = (block: Block, row: number) => boolean;
export type EventTest = (event: NostrEvent, hit: Hit) => boolean;

export interface Snapshot {
  catalog: Catalog;
  viewer: Viewer | undefined;
  segments: Segment[];
  /** The sequence number of the last commit that it includes. */
  through: number;
  now: number;
  timeSlice: TimeSlice;
  /** Undefined if the viewer sees every row. */
  shows: RowTest | undefined;
  /** Set while some rows do not record whether they are personal. Their events must then pass this too. */
  recheck: EventTest | undefined;
  /** The event as it was, if a later commit has touched it. A dead row that has such a record is alive here. */
  undone(seq: number): Edit | undefined;
  /** The event, if a later transaction has taken it out of its pack. */
  taken(seq: number): PackedEvent | undefined;
  visibilityOf(seq: number): Visibility;
  /** Its page of sources must have been read. */
  sourcesOf(seq: number): Sources;
}

const editsOf = ({ edits }: Undo): Undo["edits"] => edits;

export function snapshotOf(catalog: Catalog, viewer?: Viewer): Snapshot {
  const { segments, head, visibility, sources, undo } = catalog;
  const hidesPersonal = viewer !== undefined && !viewer.seesPersonal;
  const hasExceptions = viewer !== undefined && visibility.exceptions.size > 0;

  function earlier<T>(seq: number, pick: (record: Undo) => Map<number, T> | undefined): T | undefined {
    for (let record: Undo | undefined = undo; record; record = record.next) {
      if (pick(record)?.has(seq)) return pick(record)!.get(seq);
    }
    return undefined;
  }
  const undone = (seq: number): Edit | undefined => earlier(seq, editsOf);
  const visibilityOf = (seq: number): Visibility => undone(seq)?.before!.visibility ?? visibility.get(seq);

  function shows(block: Block, row: number): boolean {
    if (hidesPersonal && block.personal[row] === 1) return isVisible(visibilityOf(block.seq[row]!), true, viewer);
    if (!hasExceptions) return true;
    const seq = block.seq[row]!;
    return isVisible(undone(seq)?.before!.visibility ?? visibility.exceptions.get(seq) ?? UNHELD, false, viewer);
  }
  const recheck: EventTest = (event, hit) => isVisible(visibilityOf(seqOf(hit)), isPersonal(event), viewer);

  return {
    catalog,
    viewer,
    segments,
    through: head.lastSeq,
    now: catalog.now(),
    timeSlice: catalog.timeSlice(),
    shows: hidesPersonal || hasExceptions ? shows : undefined,
    recheck: hidesPersonal && segments.some(isOutdated) ? recheck : undefined,
    undone,
    taken: (seq) => earlier(seq, ({ events }) => events),
    visibilityOf,
    sourcesOf: (seq) => undone(seq)?.before!.sources ?? sources.get(seq),
  };
}
