import type { Platform } from "./contract.ts";

/** Awaited between the steps of long work. It lets other pages' messages run once a slice of time is used up. */
export type TimeSlice = () => Promise<void> | undefined;

const SLICE_MS = 4;
/** How many of the last to have yielded are searched for the youngest work. */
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
 * A message to ourselves, since nested timers are slowed to 4 ms. Only one is under way, so that a page's call or a
 * database's answer waits for one slice, however many are queued. Every other turn goes to the youngest work, or a
 * small call that yields would stand behind them all.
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
