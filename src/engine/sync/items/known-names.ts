/**
 * What relays have said about names for which this device stores no item: that a category has no value, or that a
 * category or map exists. Cached reads and offline listings answer from it.
 */
import { LIMITS } from "../../../shared/limits.ts";
import { once } from "../../../shared/once.ts";
import type { Records } from "../../publish-queue/contract.ts";
import type { Address } from "../wire/format.ts";

/** Identifies one namespace under one key. */
export type Space = Pick<Address, "namespace" | "pubkey">;

export interface Names {
  version: 1;
  /** The categories for which a complete answer held no event, oldest first. */
  absent: string[];
  /** The names in the last complete listing. Undefined until there has been one. */
  categories?: string[];
  maps?: string[];
}

export interface KnownNames {
  get(space: Space): Promise<Names>;
  update(space: Space, change: (names: Names) => Names): Promise<void>;
}

export const withAbsent = (names: Names, categories: string[]): Names => ({
  ...names,
  absent: [...new Set([...names.absent, ...categories])].slice(-LIMITS.namespaceCategories),
  categories: names.categories?.filter((name) => !categories.includes(name)),
});

export function createKnownNames(records: Records): KnownNames {
  const loaded = new Map<string, () => Promise<{ names: Names }>>();
  const keyOf = ({ namespace, pubkey }: Space): string => `names/${namespace}/${pubkey}`;

  function load(key: string): Promise<{ names: Names }> {
    const read = async (): Promise<{ names: Names }> => ({
      names: (await records.get<Names>(key)) ?? { version: 1, absent: [] },
    });
    if (!loaded.has(key)) loaded.set(key, once(read));
    return loaded.get(key)!();
  }

  return {
    get: async (space) => (await load(keyOf(space))).names,
    async update(space, change) {
      const entry = await load(keyOf(space));
      const next = change(entry.names);
      if (JSON.stringify(next) === JSON.stringify(entry.names)) return;
      entry.names = next;
      // This is only a cache, so a full disk must not fail the read that fills it.
      await records.write([[keyOf(space), next]], false).catch(() => {});
    },
  };
}
