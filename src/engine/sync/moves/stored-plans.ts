/** Each key's plan, in memory and on disk. */
import type { Core } from "../core.ts";
import { firstPlan, replanned, type MovePlan } from "./plan.ts";

export interface StoredPlans {
  /** The key's plan, brought up to date with its relays. `leaving` is a relay of the user's that is about to be removed. */
  current(pubkey: string, leaving?: string): Promise<MovePlan>;
  /** Writes nothing if the plan on disk is the same. */
  save(pubkey: string, plan: MovePlan, durable?: boolean): Promise<void>;
  /** Call once the user's key has a plan of its own. */
  dropLegacyRecord(): Promise<void>;
}

const PLAN_PREFIX = "relay moves/";
/** The relays that release 1.0.0 had filled, for whichever key was in use. */
const LEGACY_KEY = "stocked relays";

export function createStoredPlans({ platform, relays, publishQueue: { records } }: Core): StoredPlans {
  const saved = new Map<string, MovePlan>();

  async function load(pubkey: string, hasOwnRelays: boolean): Promise<MovePlan> {
    const stored = saved.get(pubkey) ?? (await records.get<MovePlan>(PLAN_PREFIX + pubkey));
    if (stored && !saved.has(pubkey)) saved.set(pubkey, stored);
    // The user's relays, past or present, must never hear of a key that has its own.
    const [filled = [], former = []] =
      stored || hasOwnRelays ? [] : [await records.get<string[]>(LEGACY_KEY), await relays.former()];
    return saved.get(pubkey) ?? firstPlan(filled, former);
  }

  return {
    async current(pubkey, leaving) {
      const own = await relays.assigned(pubkey);
      const loaded = await load(pubkey, own !== null);
      const present = own ?? (await relays.urls()).filter((url) => url !== leaving);
      const known = leaving && !own ? [...new Set([...loaded.known, leaving])] : loaded.known;
      const plan = replanned({ ...loaded, known }, present, platform.clock.now());
      // A mistyped address that was removed again holds nothing, and must not hold up reads for a week.
      const isMistake = await Promise.all(
        plan.sources.map(async ({ url }) => !present.includes(url) && relays.isUnproven(url)),
      );
      return { ...plan, sources: plan.sources.filter((_, i) => !isMistake[i]) };
    },
    async save(pubkey, plan, durable = false) {
      if (JSON.stringify(plan) === JSON.stringify(saved.get(pubkey))) return;
      await records.write([[PLAN_PREFIX + pubkey, plan]], durable);
      saved.set(pubkey, plan);
      platform.notify("appData");
    },
    async dropLegacyRecord() {
      if (await records.get(LEGACY_KEY)) await records.write([[LEGACY_KEY, undefined]], false);
    },
  };
}
