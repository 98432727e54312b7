import type { Changes, Filter, NostrDB, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { followChanges, reportsRemovals } from "../changes.ts";
import { findNostrDB } from "../discovery.ts";
import { NoProviderError } from "../no-provider.ts";
import { observed, type Observed } from "./observed.ts";

export interface EventsState {
  /** What `query` would give now. An event that stays in the list stays the same object. */
  events: NostrEvent[];
  loading: boolean;
  error: Error | undefined;
}

export const LOADING_EVENTS: EventsState = { events: [], loading: true, error: undefined };
export const NO_EVENTS: EventsState = { ...LOADING_EVENTS, loading: false };

const newestFirst = (a: NostrEvent, b: NostrEvent): number => b.created_at - a.created_at || (a.id < b.id ? -1 : 1);

function merge(events: NostrEvent[], { added, removed }: Changes): NostrEvent[] {
  const gone = new Set(removed);
  const kept = events.filter(({ id }) => !gone.has(id));
  return [...kept, ...added.filter((event) => !isEphemeral(event.kind))].sort(newestFirst);
}

function reuse(before: NostrEvent[], after: NostrEvent[]): NostrEvent[] {
  if (after.length === before.length && after.every(({ id }, i) => id === before[i]!.id)) return before;
  const known = new Map(before.map((event) => [event.id, event]));
  return after.map((event) => known.get(event.id) ?? event);
}

export function liveQuery(filters: Filter[], chosen: NostrDB | undefined): Observed<EventsState> {
  let stop = (): void => {};

  function follow(db: NostrDB): void {
    // Only the store knows a match's rank, or which event moves up when one within a limit goes.
    const mergeable =
      reportsRemovals(db) && filters.every((filter) => filter?.limit === undefined && filter?.search === undefined);
    stop = followChanges(db, filters, {
      change(changes, first) {
        const { events } = query.snapshot();
        if (first) return query.update({ events: reuse(events, changes.added), loading: false, error: undefined });
        if (mergeable) return query.update({ events: reuse(events, merge(events, changes)) });
        stop();
        follow(db);
      },
      end: (error) => query.update({ loading: false, error }),
    });
  }

  const query = observed(LOADING_EVENTS, () => {
    const db = chosen ?? findNostrDB();
    if (db) follow(db);
    else query.update({ loading: false, error: new NoProviderError() });
    return () => stop();
  });
  return query;
}
