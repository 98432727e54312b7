/** The events that `include` asks for. Each id, author or tag value has a window of its own, so only new ones are read. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { newestFirst } from "../events.ts";
import type { AnyProvider } from "../nip-db.ts";
import { rowKeyOf, shapeOf, type Lists } from "./rows.ts";
import { entryOf } from "./store.ts";
import { openWindow, type Window } from "./window.ts";

export interface Related {
  /** Opens the windows for these filters, and closes those that are no longer needed. */
  include(filters: Filter[]): Window[];
  /** The events of all the windows, newest first. It stays the same list while none comes or goes. */
  events(): NostrEvent[];
}

/**
 * What is new in the filters is added to `unloaded`. `notify` is called when the events or a window's error have changed.
 * `none` is the empty list to give until then.
 */
export function createRelated(db: AnyProvider, unloaded: Filter[], notify: () => void, none: NostrEvent[]): Related {
  const byShape = new Map<string, Map<string, Window>>();
  /** By id, how many windows hold each event. So a change in one window is applied without a look at the others. */
  const holders = new Map<string, number>();
  /** The last list, and after it the events that have come since. */
  let all: NostrEvent[] = [];
  /** Undefined once an event has come or gone. */
  let events: NostrEvent[] | undefined = none;

  function count(some: NostrEvent[], change: number): void {
    for (const event of some) {
      const before = holders.get(event.id) ?? (all.push(event), 0);
      holders.set(event.id, before + change);
      if (before > 0 && before + change > 0) continue;
      events = undefined;
      notify();
    }
  }

  function open(filter: Filter): Window {
    let counted: NostrEvent[] = [];
    let error: Error | undefined;
    const window = openWindow(db, [filter], 1, () => {
      count(window.events, 1);
      count(counted, -1);
      if (error !== window.error) notify();
      counted = window.events;
      error = window.error;
    });
    return window;
  }

  return {
    events() {
      if (events) return events;
      // Most of the list is in order already, so the sort only has to merge the new events into it.
      all = all.filter((event) => holders.get(event.id) || !holders.delete(event.id)).sort(newestFirst);
      return (events = [...all]);
    },
    include(filters) {
      const needed = new Set<Window>();
      for (const filter of filters) {
        const key = filter?.limit === undefined ? rowKeyOf(filter, Infinity) : undefined;
        const only = (values: string[]): Filter => (key ? { ...filter, [key]: values } : filter);
        const windows = entryOf(byShape, shapeOf(filter, key), () => new Map());
        const fresh: string[] = [];
        for (const value of key ? (filter as Lists)[key]! : [""])
          needed.add(entryOf(windows, value, () => (fresh.push(value), open(only([value])))));
        if (fresh.length > 0) unloaded.push(only(fresh));
      }
      for (const [shape, windows] of byShape) {
        for (const [value, window] of windows) {
          if (needed.has(window)) continue;
          windows.delete(value);
          window.close();
          count(window.events, -1);
        }
        if (windows.size === 0) byShape.delete(shape);
      }
      return [...needed];
    },
  };
}
