/** The interop protocol of rxjs and other observable libraries, which spares the package a dependency on one. */

export interface Observer<T> {
  next(value: T): void;
  error(error: unknown): void;
  complete(): void;
}

/** Makes rxjs's `from` read the target through `start`, which returns its teardown, and not as a promise or iterator. */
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
  // rxjs takes the symbol if something had defined it by the time that it loaded, and otherwise the string.
  const symbol = Reflect.get(Symbol, "observable") as symbol | undefined;
  for (const key of ["@@observable", symbol ?? "@@observable"]) {
    Object.defineProperty(target, key, { configurable: true, value: () => ({ subscribe }) });
  }
  return target;
}
