import type { Teardown } from "./contract.ts";

export interface Listeners<Args extends unknown[]> {
  add(listener: (...args: Args) => void): Teardown;
  emit(...args: Args): void;
}

export function createListeners<Args extends unknown[] = []>(): Listeners<Args> {
  const listeners = new Set<(...args: Args) => void>();
  return {
    add(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    emit(...args) {
      for (const listener of listeners) listener(...args);
    },
  };
}
