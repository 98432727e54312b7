export interface Recent<T> {
  has(item: T): boolean;
  add(item: T): void;
}

/** A set that holds at least the last `size` items, and at most twice as many. */
export function createRecent<T>(size: number): Recent<T> {
  let [older, newer] = [new Set<T>(), new Set<T>()];
  return {
    has: (item) => newer.has(item) || older.has(item),
    add(item) {
      if (newer.add(item).size >= size) [older, newer] = [newer, new Set()];
    },
  };
}
