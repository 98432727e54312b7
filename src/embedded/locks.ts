/**
 * Web Locks as a liveness signal: the browser releases those of a page or worker that ends, however it ends. They only
 * speed things up, since timeouts cover the same cases. Plain http pages have no locks, so there a page that is closing
 * announces the release itself. Once a site's storage has been cleared in Chromium, whatever was open before no longer
 * sees the locks of what starts afterwards.
 */
const RELEASES = "larder:releases";
/** Calls that a closing page makes after its announcement still arrive within this time. */
const GRACE_MS = 100;

export const workerLock = (id: string): string => `larder:worker:${id}`;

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

/** Tells `whenReleased` elsewhere that these locks would now be released, if this page had Web Locks. */
export function announceRelease(names: string[]): void {
  if (navigator.locks) return;
  const channel = new BroadcastChannel(RELEASES);
  channel.postMessage(names);
  channel.close();
}

/** Runs when a lock that is held now is released, unless the signal aborts first. */
export function whenReleased(name: string, signal: AbortSignal, run: () => void): void {
  const { locks } = navigator;
  const runOnce = (): unknown => signal.aborted || run();
  if (locks) {
    const wait = (): Promise<unknown> => locks.request(name, { mode: "shared", signal }, runOnce);
    locks.request(name, { mode: "shared", ifAvailable: true }, (free) => free ?? wait()).catch(() => {});
    return;
  }
  const channel = new BroadcastChannel(RELEASES);
  signal.addEventListener("abort", () => channel.close());
  channel.onmessage = ({ data }: MessageEvent<string[]>): unknown =>
    data.includes(name) && setTimeout(runOnce, GRACE_MS);
}
