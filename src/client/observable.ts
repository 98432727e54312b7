/** The Observable interop protocol of rxjs and similar libraries, implemented here to avoid depending on one. */

export interface Observer<T> {
  next(value: T): void;
  error(error: unknown): void;
  complete(): void;
}

/**
 * Makes rxjs's `from` treat the target as an observable, not as a promise or iterator. `start` returns its teardown.
 */
export function withInterop<Target extends object, T>(
  target: Target,
  start: (observer: Observer<T>) => () => void,
): Target {
  const subscribe = (observer: Partial<Observer<T>>): { unsubscribe(): void } => ({
    unsubscribe: start({
      next: (value) => observer.next?.(value),
      error: (error) => observer.error?.(error),
      complete: () => observer.complete?.(),
    }),
  });
  // rxjs uses `Symbol.observable` if that was defined when rxjs loaded, and the string key otherwise.
  const symbol = Reflect.get(Symbol, "observable") as symbol | undefined;
  for (const key of ["@@observable", symbol ?? "@@observable"]) {
    Object.defineProperty(target, key, { configurable: true, value: () => ({ subscribe }) });
  }
  return target;
}
