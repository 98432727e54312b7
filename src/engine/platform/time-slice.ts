import type { Platform } from "./contract.ts";

/** Awaited between the steps of long work. It lets other pages' messages run once a slice of time is used up. */
export type Pace = () => Promise<void> | undefined;

const SLICE_MS = 4;

export function createPace({ clock, breathe }: Pick<Platform, "clock" | "breathe">): Pace {
  let since = clock.now();
  return () => {
    if (Math.abs(clock.now() - since) < SLICE_MS) return undefined;
    return breathe().then(() => {
      since = clock.now();
    });
  };
}
