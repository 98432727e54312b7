/** A query's result as state. */
import type { Changes, Filter, NostrEvent } from "../../shared/api.ts";
import { overdueError } from "../deadline.ts";
import { findNostrDB } from "../discovery.ts";
import type { AnyProvider } from "../nip-db.ts";
import { NoProviderError } from "../no-provider.ts";
import { isPlain } from "./filter-match.ts";
import { observed, type Observed } from "./observed.ts";
import { merge, resultWindow } from "./result-window.ts";
import { sharedStreamsOf, type Reader } from "./shared-streams.ts";

export interface EventsState {
  /** What `query` would give now. An event that stays in the list stays the same object. */
  events: NostrEvent[];
  loading: boolean;
  error: Error | undefined;
}

export const LOADING_EVENTS: EventsState = { events: [], loading: true, error: undefined };
export const NO_EVENTS: EventsState = { ...LOADING_EVENTS, loading: false };

function reuse(before: NostrEvent[], after: NostrEvent[]): NostrEvent[] {
  if (after.length === before.length && after.every(({ id }, i) => id === before[i]!.id)) return before;
  const known = new Map(before.map((event) => [event.id, event]));
  return after.map((event) => known.get(event.id) ?? event);
}

/** `earlier` is a result of nearly the same filters. What still matches of it is shown while this one loads. */
export function liveQuery(
  filters: Filter[],
  chosen: AnyProvider | undefined,
  earlier: NostrEvent[] = [],
): Observed<EventsState> {
  const inPage = filters.every(isPlain) ? resultWindow(filters) : undefined;
  const isRanked = filters.some((filter) => filter?.limit !== undefined || filter?.search !== undefined);
  let ids: Set<string> | undefined;

  function show(events: NostrEvent[], rest?: Partial<EventsState>): void {
    ids = undefined;
    query.update({ events: reuse(query.snapshot().events, events), ...rest });
  }

  function follow(db: AnyProvider): () => void {
    const streams = sharedStreamsOf(db);
    /** Counts what makes the answer to an earlier `requery` outdated. */
    let revision = 0;
    let reading = false;
    let again = false;

    /** Only the store knows a match's rank. One query runs at a time, however fast the events come. */
    async function requery(): Promise<void> {
      again = true;
      while (again && !reading) {
        const asked = revision;
        [again, reading] = [false, true];
        const answer = await db.query(filters).catch((error: Error) => error);
        reading = false;
        if (asked !== revision) continue;
        if (Array.isArray(answer)) show(answer, { error: undefined });
        else query.update({ error: answer });
      }
    }

    function apply(changes: Changes): void {
      const { events } = query.snapshot();
      if (inPage) {
        const next = inPage.apply(events, changes);
        show(next.events);
        if (!next.whole) streams.join(reader);
      } else if (!isRanked) show(merge(events, changes));
      // A stream reports the removal only of what it gave, so it must be the one to give the event that moves up.
      else if (changes.removed.length > 0) streams.join(reader);
      else void requery();
    }

    const reader: Reader = {
      filters,
      holds: (id) => (ids ??= new Set(query.snapshot().events.map((event) => event.id))).has(id),
      change(changes, first) {
        if (!first) return apply(changes);
        revision++;
        show(inPage ? inPage.select(changes.added) : changes.added, { loading: false, error: undefined });
      },
      delayed: (reason) => query.update({ loading: false, error: reason === "overdue" ? overdueError() : undefined }),
      end: (error) => query.update({ loading: false, error }),
    };
    streams.join(reader);
    return () => {
      revision++;
      again = false;
      streams.leave(reader);
    };
  }

  const events = inPage ? reuse(earlier, inPage.select(earlier)) : earlier;
  const query = observed(events.length > 0 ? { ...LOADING_EVENTS, events } : LOADING_EVENTS, () => {
    const db = chosen ?? findNostrDB();
    if (db) return follow(db);
    query.update({ loading: false, error: new NoProviderError() });
    return () => {};
  });
  return query;
}
