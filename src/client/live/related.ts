/** The events that `include` asks for. Each id, author or tag value has a window of its own, so only new ones are read. */
import type { Filter } from "../../shared/api.ts";
import type { AnyProvider } from "../nip-db.ts";
import { rowKeyOf, shapeOf, type Lists } from "./rows.ts";
import { entryOf } from "./store.ts";
import { openWindow, type Window } from "./window.ts";

/**
 * Returns the windows for the filters, by name. It takes over those of `before` that it needs and closes the others.
 * What is new in the filters is added to `unloaded`.
 */
export function relatedWindows(
  db: AnyProvider,
  filters: Filter[],
  before: Map<string, Window>,
  unloaded: Filter[],
  notify: () => void,
): Map<string, Window> {
  const windows = new Map<string, Window>();
  for (const filter of filters) {
    const key = filter?.limit === undefined ? rowKeyOf(filter, Infinity) : undefined;
    const only = (values: string[]): Filter => (key ? { ...filter, [key]: values } : filter);
    const shape = shapeOf(filter, key);
    const fresh: string[] = [];
    for (const value of key ? (filter as Lists)[key]! : [""]) {
      const name = value + shape;
      entryOf(windows, name, () => before.get(name) ?? (fresh.push(value), openWindow(db, [only([value])], 1, notify)));
    }
    if (fresh.length > 0) unloaded.push(only(fresh));
  }
  for (const [name, window] of before) if (!windows.has(name)) window.close();
  return windows;
}
