/** Web Locks as signs of life: the browser releases those of a page or worker that ends, however it ends. */

/** Resolves once the lock is held. It is held until the signal aborts, or for good. */
export function hold(name: string, signal?: AbortSignal): Promise<void> {
  return new Promise((held, failed) => {
    function keep(): Promise<unknown> | undefined {
      held();
      return signal?.aborted ? undefined : new Promise((release) => signal?.addEventListener("abort", release));
    }
    navigator.locks.request(name, keep).catch(failed);
  });
}

/** Runs once nobody holds the lock, unless the signal aborts first. */
export function whenReleased(name: string, signal: AbortSignal, run: () => void): void {
  navigator.locks.request(name, { mode: "shared", signal }, () => signal.aborted || run()).catch(() => {});
}
