/** The events that `include` asks for. Each id, author or tag value has a window of its own, so only new ones are read. */
import type { Filter } from "../../shared/api.ts";
import type { AnyProvider } from "../nip-db.ts";
import { rowKeyOf, shapeOf, type Lists } from "./rows.ts";
import { entryOf } from "./store.ts";
import { openWindow, type Window } from "./window.ts";

/**
 * Returns a function that gives the windows for some filters, and closes those that are no longer needed. What is new
 * in the filters is added to `unloaded`. `notify` is called when a window's events or its error have changed.
 */
export function relatedWindows(
  db: AnyProvider,
  unloaded: Filter[],
  notify: () => void,
): (filters: Filter[]) => Window[] {
  const byShape = new Map<string, Map<string, Window>>();

  /** Most results are empty, or repeat an earlier one after streams were merged, and need no new snapshot. */
  function open(filter: Filter): Window {
    let shown = "";
    const window = openWindow(db, [filter], 1, () => {
      const next = [window.error, ...window.events.map((event) => event.id)].join();
      if (shown !== next) notify();
      shown = next;
    });
    return window;
  }

  return (filters) => {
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
        if (window.events.length > 0) notify();
      }
      if (windows.size === 0) byShape.delete(shape);
    }
    return [...needed];
  };
}
