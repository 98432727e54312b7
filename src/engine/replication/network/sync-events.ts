/** Larder's own sync events name the user's key, devices and sites, so `load` neither stores nor gives them. */
import type { NostrEvent } from "../../../shared/api.ts";
import { tagValue } from "../../protocol/event.ts";
import type { ParsedFilter } from "../../protocol/filter.ts";
import { eventOf, pack, type PackedEvent } from "../../protocol/packed.ts";
import { mergeResults } from "../archive/merge.ts";

const [DELETION, APP_DATA] = [5, 30078];

/** By the shapes of docs/sync-format.md, as the key may be a derived one, or one that this device no longer has. */
export function isSyncEvent(event: NostrEvent): boolean {
  const has = (name: string): boolean => event.tags.some((tag) => tag[0] === name);
  if (event.kind === DELETION) return tagValue(event, "k") === String(APP_DATA) && has("expiration") && !has("a");
  if (event.kind !== APP_DATA) return false;
  return has("larder") || (has("device_id") && /^(?:larder\/v1\/|.+\/.+\/v1$)/s.test(tagValue(event, "d") ?? ""));
}

/** A query's answer without the sync events that a mirror or an app has stored. They use up no limit. */
export async function withoutSyncEvents(
  filters: ParsedFilter[],
  query: (filters: ParsedFilter[]) => Promise<PackedEvent[]>,
): Promise<PackedEvent[]> {
  if (filters.every(({ kinds }) => kinds && !kinds.includes(DELETION) && !kinds.includes(APP_DATA)))
    return query(filters);
  for (let spare = 0; ;) {
    const found = await query(
      filters.map((filter) => (filter.limit ? { ...filter, limit: filter.limit + spare } : filter)),
    );
    const events = found.map(eventOf).filter((event) => !isSyncEvent(event));
    const hidden = found.length - events.length;
    if (hidden === 0 && spare === 0) return found;
    if (hidden <= spare) return mergeResults(filters, events).map((event) => pack(event)!.packed);
    spare = 2 * hidden;
  }
}
