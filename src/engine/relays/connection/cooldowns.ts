/**
 * nostream counts even the frames that it drops towards its rate limit, and resets the count only after a quiet minute.
 * Callers that retry independently could prevent that minute for ever, so after a run of drops all of them pause.
 */
import type { Clock } from "../../platform/contract.ts";

export interface Cooldowns {
  /** Call with each NOTICE. */
  noticed(url: string, notice: string): void;
  isCoolingDown(url: string): boolean;
}

export const DROPPED_FRAME = "rate limited";
const MOST_DROPS = 10;
const QUIET_MS = 62_000;

export function createCooldowns(clock: Clock): Cooldowns {
  const runs = new Map<string, { drops: number; stop(): void }>();
  return {
    noticed(url, notice) {
      if (notice !== DROPPED_FRAME) return;
      const run = runs.get(url);
      run?.stop();
      runs.set(url, { drops: (run?.drops ?? 0) + 1, stop: clock.after(QUIET_MS, () => runs.delete(url)) });
    },
    isCoolingDown: (url) => (runs.get(url)?.drops ?? 0) >= MOST_DROPS,
  };
}
