import type { Clock } from "./contract.ts";

/** Lets background work wait for a pause in foreground work. It counts as busy at the moment when it is created. */
export interface Idle {
  markBusy(): void;
  /** Resolves once `markBusy` has not been called for `quietMs`, or after `latestMs` at the latest. */
  wait(quietMs: number, latestMs?: number): Promise<void>;
}

export function createIdle(clock: Clock): Idle {
  let busyAt = clock.now();
  const since = (time: number): number => Math.abs(clock.now() - time);
  return {
    markBusy: () => void (busyAt = clock.now()),
    async wait(quietMs, latestMs = Infinity) {
      const began = clock.now();
      const left = (): number => Math.min(quietMs - since(busyAt), latestMs - since(began));
      while (left() > 0) await new Promise<void>((done) => clock.after(left(), done));
    },
  };
}
