/**
 * Refuses writes when the disk is nearly full. In Chromium, a write that runs out of space can corrupt the log that all
 * of the extension's databases share, and the browser then erases them, including the key. Firefox is not checked: it
 * fails cleanly, and its storage estimate does not reveal the free space.
 */
const MiB = 1024 * 1024;

/**
 * The free space that a write requires. Small writes of the user's own data continue after the event store has stopped.
 */
export const RESERVE = { events: 32 * MiB, other: 4 * MiB };

/** With this much space free, the result of a check is cached for a second. */
const PLENTY_BYTES = 1024 * MiB;
const PLENTY_MS = 1000;
let plentyAt = -Infinity;

/** Rejects with the same error as a full disk, unless this many bytes are free. */
export async function ensureRoom(bytes = RESERVE.other): Promise<void> {
  if (!("ServiceWorkerGlobalScope" in globalThis) || performance.now() - plentyAt < PLENTY_MS) return;
  const { quota = Infinity, usage = 0 } = await navigator.storage.estimate();
  if (quota - usage < bytes) throw new DOMException("The disk is full.", "QuotaExceededError");
  if (quota - usage > PLENTY_BYTES) plentyAt = performance.now();
}
