/** `liveQuery`: windows of the store, the relays that fill them and their related events, as one snapshot. */
import type { Filter, FiltersInput, NetworkOptions, NostrEvent, RelayState } from "../../shared/api.ts";
import { isReplaceable } from "../../shared/kinds.ts";
import { currentVersions } from "../events.ts";
import type { AnyProvider, NipDB } from "../nip-db.ts";
import { createRelated } from "./related.ts";
import { relayStreamsOf, type RelayReader } from "./relay-streams.ts";
import { createStore, oncePerFrame, rejectUnknown, type LiveStore } from "./store.ts";
import { forPages, isSearch, openWindow, type Window } from "./window.ts";

/** Gives the filters for the events that belong with those of the window. */
export type Include = (events: NostrEvent[]) => FiltersInput;

export interface LiveQueryOptions {
  /** Also asks relays, and keeps listening to them. `{}` means the user's relays. */
  network?: NetworkOptions;
  include?: Include[];
}

export interface QueryState {
  /** What `query` would give for the window. An event that stays in it stays the same object. */
  events: NostrEvent[];
  /** The matches of the `include` filters, newest first. */
  related: NostrEvent[];
  /** The store has yet to answer, for the first page or after `more()`. It never waits for a relay. */
  loading: boolean;
  /** The store has answered, and with `network` the relays have answered in full. */
  complete: boolean;
  /** Relays are still being asked for the window. */
  fetching: boolean;
  /** The store has more matches than the window holds. Relays are asked for one event beyond it, to know this. */
  hasMore: boolean;
  /** The relays that `network` asks. */
  relays: RelayState[];
  error: Error | undefined;
}

export interface LiveQuery extends LiveStore<QueryState> {
  /** Extends the window by another `limit`. Resolves once the store and the relays have answered or failed. */
  more: () => Promise<void>;
}

/** The windows' events as one list. It is `before` if nothing changed, and otherwise keeps the objects of `before`. */
function eventsOf(windows: Window[], before: NostrEvent[]): NostrEvent[] {
  const after = windows.flatMap((window) => window.events);
  const known = new Map(before.map((event) => [event.id, event]));
  const events = (windows.length > 1 ? currentVersions(after) : after).map((event) => known.get(event.id) ?? event);
  return events.length === before.length && events.every((event, i) => event === before[i]) ? before : events;
}

/** Drops a limit that cannot cut anything off, as in one author's profile. Only filters without one can be merged. */
const withoutIdleLimit = (filter: Filter): Filter =>
  filter?.kinds?.every?.(isReplaceable) && filter.limit! >= filter.kinds.length * (filter.authors?.length as number)
    ? { ...filter, limit: undefined }
    : filter;

/** `earlier` is shown until the store has answered. */
export function createQuery(
  db: AnyProvider,
  input: FiltersInput,
  { network, include = [], ...unknown }: LiveQueryOptions = {},
  earlier: NostrEvent[] = [],
): LiveQuery {
  rejectUnknown(unknown);
  // A copy, without the fields that are undefined.
  const filters = JSON.parse(JSON.stringify(([input].flat() as Filter[]).map(withoutIdleLimit))) as Filter[];
  const initial = {
    events: [],
    related: [],
    loading: true,
    complete: false,
    fetching: !!network,
    hasMore: false,
    relays: [],
    error: undefined,
  };
  const relayStreams = network && relayStreamsOf(db, network);
  let pages = 1;
  let extend: ((done: () => void) => void) | undefined;

  function start(update: (change: Partial<QueryState>) => void): () => void {
    const schedule = oncePerFrame(publish);
    const windows = (isSearch(filters) ? [filters] : filters.map((filter) => [filter])).map((part) =>
      openWindow(db, part, pages, () => ((gathered = undefined), schedule())),
    );
    /** The windows' events, until a window changes. */
    let gathered: NostrEvent[] | undefined;
    const unloaded: Filter[] = [];
    const related = createRelated(db, unloaded, schedule, initial.related);
    let relatedWindows: Window[] = [];
    let includedFor: NostrEvent[] | undefined;
    let loading = store.get().loading;
    let relays = store.get().relays;
    let complete: boolean;
    let fetching: boolean;
    /** What ended `listen`, or what an `include` function threw. */
    let failure: Error | undefined;
    /** The calls of `more()` that have not resolved. */
    const waiting: (() => void)[] = [];

    const relayReader: RelayReader = {
      filters,
      change(status) {
        complete = status.complete;
        relays = status.relays;
        relayReader.end();
        fetching = relays.some((relay) => relay.state === "connecting" || relay.state === "loading");
      },
      end(error) {
        fetching = false;
        failure = error;
        schedule();
      },
    };

    /** The provider pages each relay on from its own position when it is asked again with a larger limit. */
    function listen(): void {
      schedule();
      relayReader.filters = forPages(filters, pages, 1);
      complete = !network;
      fetching = !complete;
      relayStreams?.join(relayReader);
    }

    function publish(): void {
      if (extend !== extendWindows) return;
      const shown = store.get();
      const isBusy = windows.some((window) => window.loading);
      const events = isBusy ? shown.events : (gathered ??= eventsOf(windows, shown.events));
      if (events !== includedFor) {
        includedFor = events;
        try {
          relatedWindows = related.include(
            events.length > 0 ? include.flatMap((filtersFor) => filtersFor(events)) : [],
          );
        } catch (error) {
          failure = error as Error;
        }
      }
      // Related events wait until a relay is reachable, so that those of a start offline are loaded later.
      while (
        network &&
        db.load &&
        unloaded.length > 0 &&
        (!db.listen || relays.some((relay) => relay.state === "live"))
      ) {
        // Whatever makes this fail also ends `listen`, which reports it.
        db.load(unloaded.splice(0, 200), network).catch(() => {});
      }
      const error = [...windows, ...relatedWindows].find((window) => window.error)?.error ?? failure;
      loading &&= isBusy;
      if (!isBusy && !fetching) for (const done of waiting.splice(0)) done();
      update({
        events,
        related: related.events(),
        loading,
        complete: complete && !loading && !error,
        fetching,
        hasMore: windows.some((window) => window.hasMore),
        relays,
        error,
      });
    }

    function extendWindows(done: () => void): void {
      waiting.push(done);
      loading = true;
      for (const window of windows) window.more(pages);
      listen();
    }

    extend = extendWindows;
    listen();
    return () => {
      extend = undefined;
      relayStreams?.leave(relayReader);
      for (const window of windows) window.close();
      related.include([]);
      for (const done of waiting) done();
    };
  }

  const store = createStore<QueryState>(db, initial, start, { ...initial, events: earlier });
  return {
    ...store,
    more: () =>
      new Promise((resolve) => {
        pages++;
        if (extend) extend(resolve);
        else resolve();
      }),
  };
}

/** The events that match the filters, kept current. Each filter's `limit` is the size of a page. */
export const liveQuery: (db: NipDB, filters: FiltersInput, options?: LiveQueryOptions) => LiveQuery = createQuery;
