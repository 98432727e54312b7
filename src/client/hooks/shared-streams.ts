/** Serves any number of live queries from a few streams, of which a page has 256. */
import type { Changes, Filter, NostrEvent } from "../../shared/api.ts";
import { LIMITS } from "../../shared/limits.ts";
import { followChanges, type ChangeHandlers } from "../changes.ts";
import type { AnyProvider } from "../nip-db.ts";
import { areRowFilters, createFilterUnion, indexRows } from "./row-filters.ts";

export interface Reader extends Omit<ChangeHandlers, "change"> {
  filters: Filter[];
  /** The ids that it shows, and so wants to hear the removal of. */
  holds(id: string): boolean;
  /** A row may get events that match another row's filters. `first` comes again whenever its stream is replaced. */
  change(changes: Changes, first: boolean): void;
}

export interface SharedStreams {
  /** Also gives a reader that has joined before a new stored result. */
  join(reader: Reader): void;
  leave(reader: Reader): void;
}

interface Stream {
  /** `ROWS`, or the text of the filters that all its readers have. */
  group: string;
  readers: Set<Reader>;
  close(): void;
}

const ROWS = "rows";
/** These can pass without a reload. */
const RETRIED_ERRORS = new Set(["LimitExceeded", "StorageFailed", "InternalError"]);
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

const groupOf = ({ filters }: Reader): string => (areRowFilters(filters) ? ROWS : JSON.stringify(filters));

function route({ added, removed }: Changes, rowsFor: (event: NostrEvent) => Set<Reader>): (row: Reader) => Changes {
  const byRow = new Map<Reader, NostrEvent[]>();
  for (const event of added) {
    for (const row of rowsFor(event)) (byRow.get(row) ?? byRow.set(row, []).get(row)!).push(event);
  }
  return (row) => ({ added: byRow.get(row) ?? [], removed: removed.filter((id) => row.holds(id)) });
}

function createSharedStreams(db: AnyProvider): SharedStreams {
  const streams = new Set<Stream>();
  const streamOf = new Map<Reader, Stream>();
  const joining = new Set<Reader>();

  function open(group: string, readers: Set<Reader>, filters: Filter[]): void {
    const rowsFor = group === ROWS ? indexRows(readers) : undefined;
    let retryMs = FIRST_RETRY_MS;
    let stop = (): void => {};

    function follow(): void {
      stop = followChanges(db, filters, {
        change(changes, first) {
          retryMs = FIRST_RETRY_MS;
          const shareOf = rowsFor ? route(changes, rowsFor) : () => changes;
          for (const reader of readers) {
            const share = shareOf(reader);
            if (first || share.added.length + share.removed.length > 0) reader.change(share, first);
          }
        },
        delayed: (reason) => readers.forEach((reader) => reader.delayed(reason)),
        end(error) {
          if (error && RETRIED_ERRORS.has(error.name)) {
            const timer = setTimeout(follow, retryMs);
            stop = () => clearTimeout(timer);
            retryMs = Math.min(retryMs * 2, LAST_RETRY_MS);
          }
          for (const reader of readers) reader.end(error);
        },
      });
    }

    const stream = { group, readers, close: () => stop() };
    streams.add(stream);
    for (const reader of readers) streamOf.set(reader, stream);
    follow();
  }

  /**
   * New readers take over the streams that are no larger than they are, as the digits of a binary counter carry. So n
   * rows that mount one by one have log n streams, and each is read again log n times.
   */
  function absorb(group: string, readers: Set<Reader>): void {
    const others = [...streams].filter((stream) => stream.group === group);
    for (const stream of others.sort((a, b) => a.readers.size - b.readers.size)) {
      if (stream.readers.size > readers.size) break;
      for (const reader of stream.readers) {
        leave(reader);
        readers.add(reader);
      }
    }
  }

  function openRows(rows: Set<Reader>): void {
    let [union, readers] = [createFilterUnion(), new Set<Reader>()];
    for (const row of rows) {
      if (!union.add(row.filters, LIMITS.filters)) {
        open(ROWS, readers, union.filters());
        [union, readers] = [createFilterUnion(), new Set()];
        union.add(row.filters, LIMITS.filters);
      }
      readers.add(row);
    }
    open(ROWS, readers, union.filters());
  }

  function flush(): void {
    const groups = new Map<string, Set<Reader>>();
    for (const reader of joining) {
      const group = groupOf(reader);
      groups.set(group, (groups.get(group) ?? new Set()).add(reader));
    }
    joining.clear();
    for (const [group, readers] of groups) {
      absorb(group, readers);
      if (group === ROWS) openRows(readers);
      else open(group, readers, [...readers][0]!.filters);
    }
  }

  function leave(reader: Reader): void {
    const stream = streamOf.get(reader);
    joining.delete(reader);
    streamOf.delete(reader);
    if (!stream?.readers.delete(reader) || stream.readers.size > 0) return;
    streams.delete(stream);
    stream.close();
  }

  return {
    leave,
    join(reader) {
      leave(reader);
      // The rows of one render subscribe in one task.
      if (joining.add(reader).size === 1) queueMicrotask(flush);
    },
  };
}

const byProvider = new WeakMap<AnyProvider, SharedStreams>();

export function sharedStreamsOf(db: AnyProvider): SharedStreams {
  if (!byProvider.has(db)) byProvider.set(db, createSharedStreams(db));
  return byProvider.get(db)!;
}
