/** What the parts of one run share. */
import type { Random } from "../../rig/random.ts";
import type { RelayCore } from "../../rig/relay/core.ts";
import { START, virtualTime } from "../unit/sync/time.ts";
import type { Engine } from "./engine.ts";
import type { Fault, Item, Rule, Write } from "./history.ts";
import type { SimulatedRelay } from "./relays.ts";

/** Each run has only some of these, so that one kind of failure does not excuse every fault of another. */
export const FEATURES = [
  "relay faults",
  "rate limits",
  "log-ins",
  "partitions",
  "crashes",
  "restores",
  "clocks",
  "relay changes",
  "key changes",
  "secret maps",
  "erasures",
  "expiry",
  "bursts",
] as const;

/** These are drawn from another generator, so that a seed without them gives the same run as before they existed. */
export const LOCAL_FIRST_FEATURES = ["guests", "late relays", "cached reads", "compaction", "long absences"] as const;

export type Feature = (typeof FEATURES)[number] | (typeof LOCAL_FIRST_FEATURES)[number];
export type World = ReturnType<typeof createWorld>;

/** Read with the others, if that passes a relay's limit on tag values. */
export const unusedCategories = ({ cores }: World) =>
  [...cores.values()].some(({ limits }) => limits.tagValues === 10) ? ["a", "b", "c", "d"] : [];

export const mapAddress = ({ type, name }: Item) => ({ name, ...(type === "secretMap" && { secret: "shared" }) });

export const itemsOf = ({ items }: World, account: number) =>
  items.filter((item) => (item.account ?? account) === account);

export function createWorld(engine: Engine, random: Random, extra: Feature[], log?: (line: string) => void) {
  const time = virtualTime();
  const share = random.pick([0.15, 0.3, 0.6]);
  const features = new Set<Feature>([...FEATURES.filter(() => random.chance(share)), ...extra]);
  const accounts = features.has("key changes") ? [0, 1] : [0];
  const items: Item[] = accounts.flatMap((account) => [
    { type: "category", name: "first", account },
    { type: "category", name: "second", account },
    { type: "map", name: "map", account },
  ]);
  if (features.has("secret maps")) items.push({ type: "secretMap", name: "secret" });
  const faults: Fault[] = [];
  const trace = log && ((text: string) => log(`${((time.now() - START) / 1000).toFixed(3).padStart(10)} ${text}`));
  return {
    engine,
    time,
    features,
    accounts,
    items,
    faults,
    trace,
    relays: new Map<string, SimulatedRelay>(),
    cores: new Map<string, RelayCore>(),
    writes: [] as Write[],
    /** The chance that a worker stops at a step of a write to the disk. */
    crashRate: 0,
    /** The steps are over, and those that still run must start nothing new. */
    isEnding: false,
    tally: { synced: 0, pending: 0, reads: 0, crashes: 0, adopted: 0, conflicts: 0 },
    fault(rule: Rule, kind: string, detail: string) {
      trace?.(`FAULT ${rule}: ${kind}: ${detail}`);
      faults.push({ rule, kind, detail });
    },
  };
}
