/** The limits of a namespace. They apply only to this device's writes. What another device has stored is always read. */
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Core } from "../core.ts";
import { alive, bytesOf, keyOf } from "../items/item.ts";
import type { Address } from "../wire/format.ts";

export interface Room {
  /** The most that the item may hold. */
  bytes(): number;
  /** Reserves space until the task ends, so that writes to other items cannot use it. Null is for a deletion. */
  take(bytes: number | null): void;
  /** The namespace holds so much history that the item should keep none. */
  isCrowded(): boolean;
}

export type Quota = <T>(address: Address, task: (room: Room) => Promise<T>) => Promise<T>;

const MOST_STORED_BYTES = 10 * LIMITS.namespaceBytes;
/** Records are limited separately, because even deleting a category that never existed leaves a tombstone. */
const MOST_RECORDS = 10 * LIMITS.namespaceCategories;

export function namespaceFull(): LarderError {
  return new LarderError("LimitExceeded", "A namespace holds 20 MiB at most. Unpublish something, or destroy a map.");
}

export function createQuota({ platform, keys, items }: Core): Quota {
  const taken = new Map<string, Map<string, number>>();

  return async (address, task) => {
    const key = keyOf(address);
    const owner = address.type === "secretMap" ? await keys.pubkey() : address.pubkey;
    const stored = await items.inNamespace(address.namespace);
    const claims = taken.get(address.namespace) ?? new Map<string, number>();
    taken.set(address.namespace, claims);

    /** The size of each item that holds a value. */
    function sizes(): Map<string, number> {
      const all = new Map(claims);
      for (const [other, item] of stored) {
        const versions = item.pubkey === owner || item.type === "secretMap" ? alive(item, platform.clock.now()) : [];
        if (versions.length > 0) all.set(other, Math.max(bytesOf(versions), claims.get(other) ?? 0));
      }
      return all;
    }

    /** An item in a namespace that other devices overfilled may stay as large as it is. */
    function roomIn(all: Map<string, number>): number {
      let used = 0;
      for (const bytes of all.values()) used += bytes;
      return (all.get(key) ?? 0) + Math.max(0, LIMITS.namespaceBytes - used);
    }

    try {
      return await task({
        bytes: () => roomIn(sizes()),
        take(bytes) {
          const all = sizes();
          const isFull =
            bytes === null ? !stored.has(key) && stored.size >= MOST_RECORDS : all.size >= LIMITS.namespaceCategories;
          if (isFull && !all.has(key)) {
            throw new LarderError(
              "LimitExceeded",
              "A namespace holds 1,000 categories and maps at most. Unpublish one.",
            );
          }
          if (bytes === null) return;
          if (bytes > roomIn(all)) throw namespaceFull();
          claims.set(key, bytes);
        },
        isCrowded: () => bytesOf([...stored.values()].flatMap(({ versions }) => versions)) > MOST_STORED_BYTES,
      });
    } finally {
      claims.delete(key);
    }
  };
}
