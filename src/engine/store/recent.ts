export interface Recent<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): void;
  clear(): void;
}

/** A map that holds at least the last `size` entries, and at most twice as many. */
export function createRecent<Key, Value>(size: number): Recent<Key, Value> {
  let [older, newer] = [new Map<Key, Value>(), new Map<Key, Value>()];
  return {
    get: (key) => newer.get(key) ?? older.get(key),
    set(key, value) {
      if (newer.set(key, value).size >= size) [older, newer] = [newer, new Map()];
    },
    clear() {
      older.clear();
      newer.clear();
    },
  };
}
