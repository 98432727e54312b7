/**
 * Keeps writes off a disk that is nearly full. In Chromium a write that runs out of space can damage the log that all
 * of the extension's databases share, and the browser then erases them, key included. Firefox fails cleanly, and its
 * estimate does not tell the free space, so it is not asked.
 */
const MiB = 1024 * 1024;

/** Small writes of the user's own may go on after the event store has had to stop. */
export const RESERVE = { events: 32 * MiB, other: 4 * MiB };

/** With this much free, an answer holds for a second. */
const PLENTY_BYTES = 1024 * MiB;
const PLENTY_MS = 1000;
let plentyAt = -Infinity;

/** Rejects as a full disk does, unless this many bytes are free. */
export async function ensureRoom(bytes = RESERVE.other): Promise<void> {
  if (!("ServiceWorkerGlobalScope" in globalThis) || performance.now() - plentyAt < PLENTY_MS) return;
  const { quota = Infinity, usage = 0 } = await navigator.storage.estimate();
  if (quota - usage < bytes) throw new DOMException("The disk is full.", "QuotaExceededError");
  if (quota - usage > PLENTY_BYTES) plentyAt = performance.now();
}
