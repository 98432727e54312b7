import type { Clock } from "./contract.ts";

export const pause = (clock: Clock, ms: number): Promise<void> => new Promise((resolve) => clock.after(ms, resolve));

/** Resolves to the work's result, or to undefined after the timeout. The work is not cancelled. */
export function within<T>(clock: Clock, ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(ms, () => resolve(undefined));
    void work.then(resolve, reject).then(cancel);
  });
}

/** Returns a function that runs the task after a delay. Calls that come during the delay share that run. */
export function throttled(clock: Clock, ms: number, task: () => Promise<unknown>): () => void {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    clock.after(ms, () => {
      isDue = false;
      task().catch(console.error);
    });
  };
}

/** Exponential backoff: the delay after this many consecutive failures. */
export const backoff = (failures: number, firstMs: number, mostMs: number): number =>
  Math.min(mostMs, firstMs * 2 ** (failures - 1));
