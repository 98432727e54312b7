import type { Clock } from "./contract.ts";

/** Lets work that can wait keep out of the way of work that cannot. It counts as disturbed when it is created. */
export interface Lull {
  disturb(): void;
  /** Resolves once nothing has disturbed it for `quietMs`, or after `latestMs` in any case. */
  wait(quietMs: number, latestMs?: number): Promise<void>;
}

export function createLull(clock: Clock): Lull {
  let disturbed = clock.now();
  const since = (time: number): number => Math.abs(clock.now() - time);
  return {
    disturb: () => void (disturbed = clock.now()),
    async wait(quietMs, latestMs = Infinity) {
      const began = clock.now();
      const left = (): number => Math.min(quietMs - since(disturbed), latestMs - since(began));
      while (left() > 0) await new Promise<void>((done) => clock.after(left(), done));
    },
  };
}
