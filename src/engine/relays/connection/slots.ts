import type { Teardown } from "../../platform/contract.ts";

export interface Slots {
  /** Waits for a free slot, first come first served. The result gives it back. */
  take(): Promise<Teardown>;
  /** Call when there may be more room than before. */
  admit(): void;
  taken(): number;
}

export function createSlots(room: () => number): Slots {
  const waiting: (() => void)[] = [];
  let taken = 0;
  function admit(): void {
    while (waiting.length > 0 && taken < room()) {
      taken++;
      waiting.shift()!();
    }
  }
  return {
    admit,
    taken: () => taken,
    async take() {
      await new Promise<void>((resolve) => {
        waiting.push(resolve);
        admit();
      });
      let held = true;
      return () => {
        if (held) taken--;
        held = false;
        admit();
      };
    },
  };
}
