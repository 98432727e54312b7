/** An inventory of one key's app data on several relays, built from verified events without decrypting any of them. */
import type { NostrEvent } from "../../../shared/api.ts";
import { tagValue } from "../../protocol/event.ts";
import type { Core } from "../core.ts";
import { compareWrites } from "../order/clock.ts";
import { APP_DATA, isDocument, isMarker, isPast, markerDOf, readHead, type Head } from "../wire/format.ts";

export interface Inventory {
  events: Map<string, NostrEvent>;
  /** The ids of the verified events that each relay sent. A damaged copy does not count. */
  held: Map<string, Set<string>>;
  /** The relays that answered completely. */
  complete: Set<string>;
  /** Why each of the others did not. */
  errors: Map<string, string>;
}

/** The latest version of a value or a document, with all of its events in the order of sending. */
export interface Bundle {
  head: Head;
  events: NostrEvent[];
}

const VALUE_D = /^[^/]+\/[^/]+\/v1$/;

/** Other programs keep events of this kind too, under the same key. */
const isOurs = (event: NostrEvent, d = tagValue(event, "d") ?? ""): boolean =>
  d.startsWith("larder/v1/") || (VALUE_D.test(d) && tagValue(event, "device_id") !== undefined);

export const emptyInventory = (): Inventory => ({
  events: new Map(),
  held: new Map(),
  complete: new Set(),
  errors: new Map(),
});

/** Adds what the relays hold to the inventory. `ds` narrows it to some addresses. */
export async function survey(
  { pool, publishQueue }: Core,
  into: Inventory,
  pubkey: string,
  urls: string[],
  ds?: string[],
): Promise<Inventory> {
  async function read(url: string): Promise<void> {
    const held = new Set<string>();
    into.held.set(url, held);
    function receive(events: NostrEvent[]): void {
      for (const event of events.filter((one) => isOurs(one))) {
        if (!into.events.has(event.id)) into.events.set(event.id, event);
        held.add(event.id);
      }
    }
    const filter = { kinds: [APP_DATA], authors: [pubkey], ...(ds && { "#d": ds }) };
    const result = await pool.read(url, filter, receive, { identity: publishQueue.identity(pubkey) });
    if (result.complete) into.complete.add(url);
    else into.errors.set(url, result.reason);
  }
  await Promise.all(urls.filter((url) => !into.held.has(url)).map(read));
  return into;
}

/** The address at which versions replace each other. A value and its expiry marker share one. */
export function slotOf(event: NostrEvent): string {
  const d = tagValue(event, "d")!;
  return isMarker(event) || isDocument(event) ? d : markerDOf(d);
}

export const laterFirst = (a: Pick<Head, "time" | "id" | "created_at">, b: typeof a): number =>
  compareWrites({ ...b, ...b.time }, { ...a, ...a.time });

const allHeads = ({ events }: Inventory): Head[] =>
  [...events.values()].filter((event) => !tagValue(event, "d")!.startsWith("larder/v1/chunk/")).map(readHead);

/** The versions among the events, latest first. An expiry marker counts as a version only once its value has expired. */
export const headsIn = (inventory: Inventory, now: number): Head[] =>
  allHeads(inventory)
    .filter(({ type, expiresAt }) => (type === "expiry") === isPast(expiresAt, now))
    .sort(laterFirst);

/**
 * The latest version of each slot. A version whose chunks no relay has is passed over for the one before it. A value that
 * a relay still serves is included even if it seems to have expired, because this device's clock may be fast.
 */
export function bundlesIn(inventory: Inventory, now: number): Map<string, Bundle> {
  const { events } = inventory;
  const heads = allHeads(inventory);
  const markers = new Map(heads.filter(({ event }) => isMarker(event)).map(({ id, event }) => [id, event]));
  const hasChunks = ({ chunkIds }: Head): boolean => chunkIds.every((id) => events.has(id));
  const usable = heads.filter((head) => head.type !== "expiry" && (head.isComplete || hasChunks(head)));
  const usableIds = new Set(usable.map(({ id }) => id));
  const expired = heads.filter(
    ({ type, id, expiresAt }) => type === "expiry" && isPast(expiresAt, now) && !usableIds.has(id),
  );
  const bundles = new Map<string, Bundle>();
  for (const head of [...usable, ...expired].sort(laterFirst)) {
    if (bundles.has(slotOf(head.event))) continue;
    const marker = head.type === "expiry" ? undefined : markers.get(head.id);
    const chunks = hasChunks(head) ? head.chunkIds.map((id) => events.get(id)!) : [];
    bundles.set(slotOf(head.event), { head, events: [...(marker ? [marker] : []), ...chunks, head.event] });
  }
  return bundles;
}

export const holds = ({ held }: Inventory, url: string, { events }: Bundle): boolean =>
  events.every(({ id }) => held.get(url)?.has(id));
