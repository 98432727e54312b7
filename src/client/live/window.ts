/**
 * The first `limit` matches of a filter, kept current at a cost that does not depend on how many are stored.
 *
 * A `changes` stream gives the first page and every later addition. The window holds a gapless prefix of the store's
 * order, which ends at `edge`, and drops what falls beyond it. When the prefix is too short, after a deletion or for a
 * new page, a query reads on from the edge. A stream reports the removal only of events that it gave, so the events of
 * each such query get a stream of their own, by id.
 *
 * A search is the exception. Only the store knows how it ranks an event, so each change opens the stream again.
 */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { currentVersions, newestFirst } from "../events.ts";
import type { AnyProvider } from "../nip-db.ts";
import { storeStreamsOf, type StoreReader } from "./store-streams.ts";

export interface Window {
  events: NostrEvent[];
  hasMore?: boolean;
  /** The events are not yet, or not at this moment, what `query` would give. */
  loading: boolean;
  error?: Error;
  /** Multiplies the limits by this number. */
  more(pages: number): void;
  close(): void;
}

/** The filters for so many pages, and for `extra` events beyond them. A wrong limit is left for the store to refuse. */
export const forPages = (filters: Filter[], pages: number, extra = 0): Filter[] =>
  filters.map((filter) =>
    Number.isInteger(filter?.limit) && filter.limit! > 0 ? { ...filter, limit: filter.limit! * pages + extra } : filter,
  );

export const isSearch = (filters: Filter[]): boolean => filters.some((filter) => filter?.search);

/** `filters` are one filter, or any number if one has a search. `notify` is called after each change. */
export function openWindow(db: AnyProvider, filters: Filter[], pages: number, notify: () => void): Window {
  const join = storeStreamsOf(db).join;
  const leave = storeStreamsOf(db).leave;
  const pageReaders: StoreReader[] = [];
  const isRanked = isSearch(filters);
  /** The gapless prefix. One event beyond the limit is kept, which takes a deleted one's place at once. */
  let held: NostrEvent[] | undefined;
  /** The last event of the prefix, or undefined if the prefix has every match. */
  let edge: NostrEvent | undefined;
  /** The query under way. Its answer is outdated once this is another. */
  let reading: Promise<NostrEvent[]> | undefined;

  const isInside = (event: NostrEvent): boolean => !edge || newestFirst(event, edge) <= 0;

  function end(error?: Error, loading = false): void {
    window.error = error;
    window.loading = loading;
    notify();
  }

  /** The events of the edge's own second come again, so the size doubles while reads leave the prefix short. */
  function readOn(limit: number): void {
    const read = (reading = db.query([{ ...filters[0], until: edge!.created_at, limit }]));
    read.then(
      (page) => {
        if (reading !== read) return;
        const beyond = page.filter((event) => !isInside(event));
        const ids = beyond.map((event) => event.id);
        const last = page.sort(newestFirst)[limit - 1];
        const pageReader: StoreReader = {
          filters: [{ ids }],
          // Its stored result lacks the events that were removed since the query.
          change: (added, removed, isStored) =>
            (!isStored || added.length < ids.length) && apply(added, isStored ? new Set(ids) : removed),
          end() {},
        };
        pageReaders.push(pageReader);
        // Other providers report no removals, and may not find a replaceable event by its id.
        if (db.changes) join(pageReader);
        held = currentVersions([...held!, ...beyond]);
        if (!last || !isInside(last)) edge = last;
        reading = undefined;
        settle(limit * 2);
      },
      (error: Error) => reading === read && ((reading = undefined), end(error)),
    );
  }

  function settle(leastRead = 0): void {
    const limit = forPages(filters, pages)[0]!.limit ?? Infinity;
    const inside = held!.filter(isInside);
    // While a query is under way the edge is about to move, and an event beyond it may be one that the query misses.
    if (!reading) {
      held = inside.slice(0, limit + 1);
      if (held[limit]) edge = held[limit];
      else if (edge) readOn(Math.max(leastRead, limit - held.length + 8));
    }
    window.events = inside.slice(0, limit);
    window.hasMore = !!edge;
    end(undefined, !!edge && inside.length < limit);
  }

  function apply(added: NostrEvent[], removed: Set<string>): void {
    const kept = held!.filter((event) => !removed.has(event.id));
    const fresh = added.filter((event) => !isEphemeral(event.kind) && (reading || isInside(event)));
    if (fresh.length === 0 && kept.length === held!.length) return;
    held = currentVersions([...kept, ...fresh]);
    settle();
  }

  function dropPages(): void {
    pageReaders.splice(0).forEach(leave);
    reading = undefined;
  }

  const reader: StoreReader = {
    filters: forPages(filters, pages, isRanked ? 0 : 1),
    change(added, removed, isStored) {
      if (!isStored) return isRanked ? join(reader) : apply(added, removed);
      if (isRanked) {
        window.events = added;
        window.hasMore = reader.filters.some((filter) => added.length >= filter.limit!);
        return end();
      }
      dropPages();
      held = currentVersions(added);
      edge = held[reader.filters[0]!.limit! - 1];
      settle();
    },
    end,
  };
  const window: Window = {
    events: [],
    loading: true,
    more(next) {
      pages = next;
      if (held) settle();
      if (!isRanked) return;
      reader.filters = forPages(filters, pages);
      window.loading = true;
      join(reader);
    },
    close() {
      dropPages();
      leave(reader);
    },
  };
  join(reader);
  return window;
}
