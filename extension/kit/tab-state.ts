import { useEffect, useState } from "preact/hooks";

export interface TabState<T> {
  get(): T;
  set(value: T): void;
  /** A hook that returns the value, and re-renders its component when the value changes. */
  use(): T;
}

/** A value that lives as long as the tab, whichever page of the dashboard is shown. */
export function createTabState<T>(initial: T): TabState<T> {
  let current = initial;
  const listeners = new Set<(value: T) => void>();
  return {
    get: () => current,
    set(value) {
      current = value;
      for (const listener of listeners) listener(value);
    },
    use() {
      const [, redraw] = useState(current);
      useEffect(() => {
        listeners.add(redraw);
        redraw(current);
        return () => void listeners.delete(redraw);
      }, []);
      return current;
    },
  };
}
