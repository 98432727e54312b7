import type { Platform } from "./contract.ts";

/**
 * Cooperative scheduling. Long work awaits this between steps, and it yields to other pages once the time slice is used
 * up.
 */
export type TimeSlice = () => Promise<void> | undefined;

const SLICE_MS = 4;
/** The newest work is looked for among this many of the latest waiters. */
const SEARCHED = 16;

export function createTimeSlice({ clock, yieldTask }: Pick<Platform, "clock" | "yieldTask">): TimeSlice {
  const began = clock.now();
  let since = began;
  return () => {
    if (Math.abs(clock.now() - since) < SLICE_MS) return undefined;
    return yieldTask(began).then(() => {
      since = clock.now();
    });
  };
}

/**
 * Yields by posting a message to itself, because browsers clamp nested timers to 4 ms. Only one such message is in
 * flight, so a page's call or a database result waits for one slice at most, however many are queued. Turns alternate
 * between the longest waiter and the newest work, so that a small call that yields does not wait behind all the others.
 */
export function createYield(): Platform["yieldTask"] {
  const { port1, port2 } = new MessageChannel();
  const waiting: { began: number; resume(): void }[] = [];
  let turns = 0;

  function youngest(): number {
    const times = waiting.slice(-SEARCHED).map(({ began }) => began);
    return waiting.length - times.length + times.indexOf(Math.max(...times));
  }

  port1.onmessage = (): void => {
    waiting.splice(turns++ % 2 === 0 ? 0 : youngest(), 1)[0]!.resume();
    if (waiting.length > 0) port2.postMessage(null);
  };
  return (began = 0) =>
    new Promise((resume) => {
      if (waiting.push({ began, resume }) === 1) port2.postMessage(null);
    });
}
