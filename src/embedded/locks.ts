/**
 * Web Locks as signs of life: the browser releases those of a page or worker that ends, however it ends. They only
 * speed things up. Plain http pages have none, and once a site's storage has been cleared in Chromium, what was open
 * before no longer sees the locks of what starts after.
 */

/** Resolves once the lock is held, or cannot be. It is held until the signal aborts, or for good. */
export function hold(name: string, signal?: AbortSignal): Promise<unknown> {
  return new Promise((done) => {
    function keep(): Promise<unknown> | undefined {
      done(undefined);
      return signal?.aborted ? undefined : new Promise((release) => signal?.addEventListener("abort", release));
    }
    if (navigator.locks) navigator.locks.request(name, keep).catch(done);
    else done(undefined);
  });
}

/** Runs when a lock that is seen to be held now is released, unless the signal aborts first. */
export function whenReleased(name: string, signal: AbortSignal, run: () => void): void {
  const { locks } = navigator;
  const wait = (): Promise<unknown> => locks.request(name, { mode: "shared", signal }, () => signal.aborted || run());
  locks?.request(name, { mode: "shared", ifAvailable: true }, (free) => free ?? wait()).catch(() => {});
}
