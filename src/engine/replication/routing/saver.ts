import type { Clock, Setting } from "../../platform/contract.ts";
import { throttled } from "../../platform/timers.ts";

export interface Saver {
  /** Saves within a second. A failure is ignored, and the next change tries again. */
  soon(): void;
  now(): Promise<void>;
}

const DELAY_MS = 1000;

/** Throttles the writes of a value that changes often, and whose latest changes are no great loss. */
export function createSaver<T>(clock: Clock, setting: Setting<T>, current: () => T): Saver {
  const now = async (): Promise<void> => void (await setting.update(current));
  return { now, soon: throttled(clock, DELAY_MS, () => now().catch(() => {})) };
}
