/** A counting semaphore whose size can change. */
import type { Teardown } from "../../platform/contract.ts";

export interface Slots {
  /** Waits for a free slot, in order of arrival, and returns its release. A cancelled wait ends without a slot. */
  take(signal?: AbortSignal): Promise<Teardown>;
  /** Call when there may be more room than before. */
  admit(): void;
  taken(): number;
}

export function createSlots(room: () => number): Slots {
  const waiting = new Set<() => void>();
  let taken = 0;

  function admit(): void {
    for (const start of waiting) {
      if (taken >= room()) return;
      waiting.delete(start);
      start();
    }
  }

  return {
    admit,
    taken: () => taken,
    take: (signal) =>
      new Promise((resolve) => {
        let isHeld = false;
        function release(): void {
          if (isHeld) taken--;
          isHeld = false;
          admit();
        }
        function leave(): void {
          waiting.delete(start);
          resolve(release);
        }
        function start(): void {
          signal?.removeEventListener("abort", leave);
          taken++;
          isHeld = true;
          resolve(release);
        }
        if (signal?.aborted) return leave();
        signal?.addEventListener("abort", leave);
        waiting.add(start);
        admit();
      }),
  };
}
