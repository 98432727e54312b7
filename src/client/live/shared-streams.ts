/** Serves any number of live stores from a few streams. A page may have 256, and each `listen` costs relay requests. */
import type { Filter } from "../../shared/api.ts";
import { rowKeyOf, shapeOf, type Lists } from "./rows.ts";
import { entryOf } from "./store.ts";

export interface Reader {
  filters: Filter[];
  /** The stream has ended, with an error or because the site has no access. */
  end(error?: Error): void;
}

export interface Stream<R extends Reader> {
  readers: Set<R>;
  /** The rows, under each value of their row key. It is empty if the readers are not rows, and so have equal filters. */
  rows: Map<unknown, R[]>;
  /** Set by whoever reads the stream, if opening it again would cost much. */
  isLarge?: boolean;
  close?: () => void;
}

export interface SharedStreams<R extends Reader> {
  /** A reader that has joined before moves to a new stream. */
  join(reader: R): void;
  leave(reader: R): void;
}

const keyOf = (reader: Reader): string | false | undefined =>
  reader.filters.length === 1 && rowKeyOf(reader.filters[0]!);

/** The errors that can pass without a reload. */
export const TRANSIENT = /Offline|Signer|Limit|StorageFailed|Internal/;

/**
 * Readers with one row filter share streams if `groupOf` gives the same for them, and others if their filters are equal.
 * `open` opens the provider's stream, calls `end` when the provider ends it, and returns the function that closes it.
 */
export function shareStreams<R extends Reader>(
  groupOf: (row: Filter, key: string) => unknown,
  open: (filters: Filter[], stream: Stream<R>, end: (error?: Error) => void) => () => void,
): SharedStreams<R> {
  const streamOf = new Map<R, Stream<R>>();
  /** Each open stream, with its group. */
  const streams = new Map<Stream<R>, unknown>();
  const joining = new Set<R>();

  /** Opens a stream for as many of the readers as fit one call: 200 filters, and under 20,000 values in a list. */
  function start(group: unknown, readers: R[]): void {
    const stream: Stream<R> = { readers: new Set(), rows: new Map() };
    const merged = new Map<string, Lists>();
    const filters = readers[0]!.filters;
    for (let values = 0; readers.length > 0 && merged.size < 200 && values < 19_000;) {
      const reader = readers.pop()!;
      stream.readers.add(reader);
      streamOf.set(reader, stream);
      const row = reader.filters[0] as Lists;
      const key = keyOf(reader);
      if (!key) continue;
      const list = entryOf<string, Lists>(merged, shapeOf(row, key), () => ({ ...row, [key]: [] }))[key]!;
      for (const value of row[key]!) {
        values = list.push(value);
        entryOf(stream.rows, value, () => []).push(reader);
      }
    }

    function follow(retryMs: number): void {
      stream.close = open(merged.size > 0 ? [...merged.values()] : filters, stream, (error) => {
        if (error && TRANSIENT.test(error.name)) {
          const timer = setTimeout(follow, retryMs, Math.min(retryMs * 2, 60_000));
          stream.close = () => clearTimeout(timer);
        }
        for (const reader of stream.readers) reader.end(error);
      });
    }
    streams.set(stream, group);
    follow(1000);
  }

  function flush(): void {
    const groups = new Map<unknown, R[]>();
    for (const reader of joining) {
      const key = keyOf(reader);
      entryOf(groups, key ? groupOf(reader.filters[0]!, key) : JSON.stringify(reader.filters), () => []).push(reader);
    }
    joining.clear();
    for (const [group, readers] of groups) {
      // New readers take over the streams that have no more readers than they are, as the digits of a binary counter
      // carry. So n rows that mount one by one end up on log n streams, and each is read again log n times. A large
      // result is read again only when streams are running short.
      for (const [stream, itsGroup] of [...streams].reverse()) {
        if (itsGroup !== group || stream.readers.size > readers.length || (stream.isLarge && streams.size < 64))
          continue;
        readers.push(...stream.readers);
        stream.readers.forEach(leave);
      }
      while (readers.length > 0) start(group, readers);
    }
  }

  function leave(reader: R): void {
    const stream = streamOf.get(reader);
    joining.delete(reader);
    streamOf.delete(reader);
    if (!stream?.readers.delete(reader) || stream.readers.size > 0) return;
    streams.delete(stream);
    stream.close!();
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
