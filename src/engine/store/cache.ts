/** The store's one cache. It holds packs and blocks of the index, and drops the least recently used when it is full. */

/** A place for one cached value. A value that is set without `admit` stays for as long as the slot does. */
export interface Slot<T> {
  value: T | undefined;
  loading: Promise<T> | undefined;
  usedAt: number;
}

export interface Cache {
  /** The slot's value if it is in memory, which counts as a use. */
  peek<T>(slot: Slot<T>): T | undefined;
  /** Reads the value and admits it. Calls that arrive together share one read. */
  load<T extends object | undefined>(slot: Slot<T>, read: () => Promise<T>): Promise<T>;
  /** Counts the slot's value against the cache's size, and so lets it be dropped. */
  admit(slot: Slot<object | undefined>): void;
  /** Stops counting the slot. Its value stays for the readers that still hold the slot. */
  release(slot: Slot<unknown>): void;
  /** How full it is, from 0 to 1. */
  share(): number;
}

/** The index of a million events takes about 80 MiB, not counting their words. */
export const CACHE_BYTES = 180 * 1024 * 1024;
/** A use only records its time in the slot, so finding the oldest takes a sort. Dropping a tenth at a time makes that rare. */
const KEPT_SHARE = 0.9;

export const slotOf = <T>(value?: T): Slot<T> => ({ value, loading: undefined, usedAt: 0 });

function sizeOf(value: object): number {
  let bytes = 500;
  for (const field of Object.values(value)) {
    bytes += ArrayBuffer.isView(field) ? field.byteLength : Array.isArray(field) ? 16 * field.length : 0;
  }
  return bytes;
}

export function createCache(capacity = CACHE_BYTES): Cache {
  const sizes = new Map<Slot<unknown>, number>();
  let [bytes, uses] = [0, 0];

  function release(slot: Slot<unknown>): void {
    bytes -= sizes.get(slot) ?? 0;
    sizes.delete(slot);
  }

  function admit(slot: Slot<object | undefined>): void {
    if (!slot.value || sizes.has(slot)) return;
    slot.usedAt = ++uses;
    bytes += sizes.set(slot, sizeOf(slot.value)).get(slot)!;
    for (const oldest of bytes > capacity ? [...sizes.keys()].sort((a, b) => a.usedAt - b.usedAt) : []) {
      if (bytes <= capacity * KEPT_SHARE) break;
      release(oldest);
      oldest.value = undefined;
    }
  }

  return {
    admit,
    release,
    share: () => bytes / capacity,
    peek(slot) {
      slot.usedAt = ++uses;
      return slot.value;
    },
    load: (slot, read) =>
      (slot.loading ??= read()
        .then((value) => {
          slot.value = value;
          admit(slot);
          return value;
        })
        .finally(() => (slot.loading = undefined))),
  };
}
