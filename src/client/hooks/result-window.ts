/** A query's result after a change, worked out in the page. */
import type { Changes, Filter, NostrEvent } from "../../shared/api.ts";
import { isEphemeral } from "../../shared/kinds.ts";
import { currentVersions, newestFirst } from "../events.ts";
import { matcherOf } from "./filter-match.ts";

export interface ResultWindow {
  /** What `query` would give, if the store held these events. */
  select(events: NostrEvent[]): NostrEvent[];
  /** `whole` is false if a place within a limit came free: only the store knows which event moves up. */
  apply(shown: NostrEvent[], changes: Changes): { events: NostrEvent[]; whole: boolean };
}

/** Some providers report no removals, so an outdated version is dropped here. */
export function merge(events: NostrEvent[], { added, removed }: Changes): NostrEvent[] {
  const gone = new Set(removed);
  return currentVersions([...events.filter(({ id }) => !gone.has(id)), ...added.filter((e) => !isEphemeral(e.kind))]);
}

export function resultWindow(filters: Filter[]): ResultWindow {
  const parts = filters.map((filter) => ({ matches: matcherOf(filter), limit: filter.limit ?? Infinity }));

  function select(sorted: NostrEvent[]): NostrEvent[] {
    const chosen = new Set(parts.flatMap(({ matches, limit }) => sorted.filter(matches).slice(0, limit)));
    return sorted.filter((event) => chosen.has(event));
  }

  return {
    select: (events) => select(currentVersions(events)),
    apply(shown, changes) {
      const events = select(merge(shown, changes));
      // Beyond the last event of a full list the store may hold others, which the page has not seen.
      const whole = parts.every(({ matches, limit }) => {
        const [before, after] = [shown.filter(matches)[limit - 1], events.filter(matches)[limit - 1]];
        return !before || (after !== undefined && newestFirst(after, before) <= 0);
      });
      return { events, whole };
    },
  };
}
