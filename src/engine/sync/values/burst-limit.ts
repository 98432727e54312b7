/**
 * Keeps a burst of writes from pushing `created_at` far into the future, since each version of a value needs a second of
 * its own. Once a burst is `BURST_SECONDS` ahead of the clock, the next version is held back until its second comes.
 * Until then, later writes replace it and reuse its `created_at`.
 */
import type { Core } from "../core.ts";
import { keyOf, type Item, type Version } from "../items/item.ts";
import { BURST_SECONDS } from "../write/write-queue.ts";

export interface BurstLimit {
  isHeld(item: Item): boolean;
  /** Calls `save` to store the item's next version, and says whether it is to be held back. */
  commit(item: Item, version: Version, save: (isHeld: boolean) => Promise<void>): Promise<void>;
  release(id: string): void;
}

const BURST_MS = BURST_SECONDS * 1000;

export function createBurstLimit({ platform: { clock }, publishQueue, items }: Core): BurstLimit {
  /** For each item, the time up to which its versions have used up the available `created_at` values. */
  const usedUntil = new Map<string, number>();
  const held = new Set<string>();
  const isHeld = ({ versions: [value] }: Item): boolean => value !== undefined && held.has(value.id);

  function release(id: string): void {
    if (held.delete(id)) publishQueue.release(id);
  }

  return {
    isHeld,
    release,
    async commit(item, { id }, save) {
      const now = clock.now();
      const lead = (usedUntil.get(keyOf(item)) ?? 0) - now;
      // A burst never gets twice as far ahead as the limit, so a larger lead means that the clock was set back.
      const usedMs = (lead > 2 * BURST_MS ? 0 : Math.max(0, lead)) + (isHeld(item) ? 0 : 1000);
      await save(usedMs > BURST_MS);
      usedUntil.set(keyOf(item), now + usedMs);
      if (item.versions[0]) held.delete(item.versions[0].id);
      if (usedMs <= BURST_MS) return;
      held.add(id);
      clock.after(usedMs - BURST_MS, () => void items.lock(item, async () => release(id)));
    },
  };
}
