/** The statistics of the relays and authors that routing has read, kept across visits. */
import { once } from "../../../shared/once.ts";
import type { Platform } from "../../platform/contract.ts";
import {
  activityOf,
  drawQuality,
  NO_STATISTICS,
  observe,
  observeActivity,
  type Activity,
  type Observation,
  type RelayStatistics,
} from "./estimates.ts";
import { createSaver } from "./saver.ts";

export interface Statistics {
  /** The other calls need this to have resolved. Never rejects. */
  load(): Promise<void>;
  draw(url: string): number;
  record(url: string, observation: Observation): void;
  activity(pubkey: string): number;
  recordActivity(pubkey: string, seen: Activity): void;
  /** The relays that the most authors of the latest large feed list. */
  hubs(): string[];
  setHubs(urls: string[]): void;
  clear(): Promise<void>;
}

interface Stored {
  version: 1;
  /** The most recently observed come last. */
  relays: [url: string, statistics: RelayStatistics][];
  authors: [keyPrefix: string, activity: Activity][];
  hubs: string[];
}

const [MOST_RELAYS, MOST_AUTHORS] = [1000, 5000];

const prefixOf = (pubkey: string): string => pubkey.slice(0, 12);

/** Sets an entry of a map that drops its least recently set. */
function remember<T>(map: Map<string, T>, key: string, value: T, most: number): void {
  map.delete(key);
  if (map.set(key, value).size > most) map.delete(map.keys().next().value!);
}

export function createStatistics(platform: Platform): Statistics {
  const { clock } = platform;
  const setting = platform.setting<Stored>("relay-statistics", { version: 1, relays: [], authors: [], hubs: [] });
  let relays = new Map<string, RelayStatistics>();
  let authors = new Map<string, Activity>();
  let hubs: string[] = [];
  const saver = createSaver(clock, setting, () => ({
    version: 1 as const,
    relays: [...relays],
    authors: [...authors],
    hubs,
  }));
  const load = once(async () => {
    const stored = await setting.get().catch(() => undefined);
    if (stored?.version === 1) [relays, authors, hubs] = [new Map(stored.relays), new Map(stored.authors), stored.hubs];
  });

  return {
    load,
    draw: (url) => drawQuality(relays.get(url) ?? NO_STATISTICS, clock.now(), Math.random),
    record(url, observation) {
      remember(relays, url, observe(relays.get(url) ?? NO_STATISTICS, observation, clock.now()), MOST_RELAYS);
      saver.soon();
    },
    activity: (pubkey) => activityOf(authors.get(prefixOf(pubkey))),
    recordActivity(pubkey, seen) {
      remember(authors, prefixOf(pubkey), observeActivity(authors.get(prefixOf(pubkey)), seen), MOST_AUTHORS);
      saver.soon();
    },
    hubs: () => hubs,
    setHubs: (urls) => void (hubs = urls),
    async clear() {
      await load();
      relays.clear();
      authors.clear();
      hubs = [];
      await saver.now();
    },
  };
}
