import type { Platform } from "./contract.ts";

/** Awaited between the steps of long work. It lets other pages' messages run once a slice of time is used up. */
export type TimeSlice = () => Promise<void> | undefined;

const SLICE_MS = 4;

export function createTimeSlice({ clock, yieldTask }: Pick<Platform, "clock" | "yieldTask">): TimeSlice {
  let since = clock.now();
  return () => {
    if (Math.abs(clock.now() - since) < SLICE_MS) return undefined;
    return yieldTask().then(() => {
      since = clock.now();
    });
  };
}

/** A message to ourselves, since nested timers are slowed to 4 ms. */
export function createYield(): () => Promise<void> {
  const { port1, port2 } = new MessageChannel();
  const waiting: (() => void)[] = [];
  port1.onmessage = (): void => waiting.shift()?.();
  return () => new Promise((resolve) => port2.postMessage(waiting.push(resolve)));
}
