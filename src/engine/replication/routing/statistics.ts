/** The statistics of every relay that has been asked for content, kept across visits. */
import { once } from "../../../shared/once.ts";
import type { Platform } from "../../platform/contract.ts";
import { drawQuality, NO_STATISTICS, observe, type Observation, type RelayStatistics } from "./estimates.ts";
import { createSaver } from "./saver.ts";

export interface Statistics {
  /** The other calls need this to have resolved. Never rejects. */
  load(): Promise<void>;
  draw(url: string): number;
  record(url: string, observation: Observation): void;
  clear(): Promise<void>;
}

interface Stored {
  version: 1;
  /** The most recently observed come last. */
  relays: [url: string, statistics: RelayStatistics][];
}

const MOST_RELAYS = 1000;

export function createStatistics(platform: Platform, random: () => number = Math.random): Statistics {
  const { clock } = platform;
  const setting = platform.setting<Stored>("relay-statistics", { version: 1, relays: [] });
  let relays = new Map<string, RelayStatistics>();
  const saver = createSaver(clock, setting, () => ({ version: 1 as const, relays: [...relays] }));
  const load = once(async () => {
    const stored = await setting.get().catch(() => undefined);
    if (stored?.version === 1) relays = new Map(stored.relays);
  });

  return {
    load,
    draw: (url) => drawQuality(relays.get(url) ?? NO_STATISTICS, clock.now(), random),
    record(url, observation) {
      const updated = observe(relays.get(url) ?? NO_STATISTICS, observation, clock.now());
      relays.delete(url);
      relays.set(url, updated);
      if (relays.size > MOST_RELAYS) relays.delete(relays.keys().next().value!);
      saver.soon();
    },
    async clear() {
      await load();
      relays.clear();
      await saver.now();
    },
  };
}
