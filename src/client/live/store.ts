/** What all live stores share: Svelte's store contract, updates by frame, and a fresh start for each account. */

export interface LiveStore<State> {
  /** Calls the listener at once and after each change. Returns the function that unsubscribes it. */
  subscribe: (listener: (state: State) => void) => () => void;
  /** The current snapshot, which stays the same object until something changes. */
  get: () => State;
}

/** Only `openLarder` and its namespaces announce a change of account. */
export interface AccountSource {
  onAccountChange?: (listener: () => void) => () => void;
}

/** The value under a key, which `create` makes the first time. */
export function entryOf<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  create: () => Value,
): Value {
  if (!map.get(key)) map.set(key, create());
  return map.get(key)!;
}

const caches = new WeakMap<object, Map<string, never>>();

/** The one value that a provider or namespace has under a key. Keys are compared as JSON. */
export const sharedBy = <Value>(source: object, key: unknown, create: () => Value): Value =>
  entryOf(
    entryOf(caches, source, () => new Map()),
    JSON.stringify(key),
    create,
  );

export function rejectUnknown(options: object): void {
  for (const name in options) throw Object.assign(new Error(`Unknown option "${name}".`), { name: "InvalidArgument" });
}

let nextFrame: Promise<unknown> | undefined;

/** Returns a function that has the task run before the next frame, once however often it is called. */
export function oncePerFrame(task: () => unknown): () => void {
  let due: Promise<unknown> | undefined;
  return () => {
    // The timer is for a hidden tab, which gets no frames, and for Node, which has none.
    nextFrame ??= new Promise((resolve) =>
      setTimeout(resolve, globalThis.requestAnimationFrame?.(resolve) ? 100 : 16),
    ).then(() => (nextFrame = undefined));
    due ??= nextFrame.then(() => ((due = undefined), task()));
  };
}

/**
 * `start` begins the work when the first subscriber comes, and returns the function that ends it. Its `update`
 * publishes a new snapshot if a field differs, and does nothing once that work has ended. The snapshot begins as
 * `first`. When the account changes, it becomes `initial` and the work starts again.
 */
export function createStore<State extends object>(
  source: object & AccountSource,
  initial: State,
  start: (update: (change: Partial<State>) => void) => () => void,
  first = initial,
): LiveStore<State> {
  // A store without subscribers compares `changes`, because a listener of its own would keep it from being collected.
  const account: { changes: number; restarts: Set<() => void> } = sharedBy(source, "account", () => {
    source.onAccountChange?.(() => {
      account.changes++;
      for (const restart of account.restarts) restart();
    });
    return { changes: 0, restarts: new Set() };
  });
  const listeners = new Set<() => void>();
  let changes = account.changes;
  let state = first;
  let stop: (() => void) | undefined;

  function get(): State {
    if (changes !== account.changes) state = initial;
    changes = account.changes;
    return Object.freeze(state);
  }

  /** Starts the work, or starts it again. */
  function begin(): void {
    let isRunning = true;
    stop?.();
    const end = start((change) => {
      if (!isRunning || !Object.entries(change).some(([key, value]) => get()[key as keyof State] !== value)) return;
      state = { ...get(), ...change };
      for (const listener of listeners) listener();
    });
    stop = () => {
      end();
      isRunning = false;
      stop = undefined;
    };
    for (const listener of listeners) listener();
  }

  return {
    get,
    subscribe(listener) {
      const call = (): void => listener(get());
      account.restarts.add(begin);
      if (!stop) begin();
      listeners.add(call);
      call();
      return () => {
        listeners.delete(call);
        // A component that takes another's place in the same render finds the work still running.
        queueMicrotask(() => {
          if (listeners.size > 0) return;
          account.restarts.delete(begin);
          stop?.();
        });
      };
    },
  };
}
