/** State that React can read with `useSyncExternalStore`. */
export interface Observed<State> {
  subscribe: (listener: () => void) => () => void;
  snapshot: () => State;
}

/** `start` runs when the first listener comes, and the function that it returns when the last one goes. */
export function observed<State extends object>(
  initial: State,
  start: () => () => void,
): Observed<State> & { update: (change: Partial<State>) => void } {
  const listeners = new Set<() => void>();
  let state = initial;
  let stop = (): void => {};
  return {
    snapshot: () => state,
    update(change) {
      if (Object.entries(change).every(([key, value]) => state[key as keyof State] === value)) return;
      state = { ...state, ...change };
      for (const listener of listeners) listener();
    },
    subscribe(listener) {
      if (listeners.add(listener).size === 1) stop = start();
      return () => {
        if (listeners.delete(listener) && listeners.size === 0) stop();
      };
    },
  };
}
