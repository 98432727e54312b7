/** Keeps relays in step with this device: sends what they lack, and deletes obsolete events from them. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Core } from "../core.ts";
import { alive, bytesOf, current, withoutGarbage, type Garbage, type Item, type Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { secondOf } from "../order/clock.ts";
import { APP_DATA, DELETION, hasOwnKey, isPast, type Address } from "../wire/format.ts";

export interface Repair {
  /** Sends the relays those current versions of an item that they lack. */
  send(address: Address, urls: string[], lacks: (version: Version) => boolean): Promise<void>;
  /** Deletes from a relay the garbage that is due, because the relay is known to hold the version that replaced it. */
  collectGarbage(
    address: Address,
    url: string,
    isDue: (garbage: Garbage) => boolean,
    after: "read" | "write",
  ): Promise<void>;
}

/** A deletion request has done its work long before this, and need not stay on the relay. */
const DELETION_SECONDS = 30 * 86_400;
/** Keeps a deletion request well under the 64 KiB that relays accept. */
const MOST_IDS = 400;
/** A signer that prompts is asked for a deletion request only when there is this much to delete. */
const WORTH_A_PROMPT = { events: 16, bytes: 64 * 1024, share: 0.25 };

const idsOf = (garbage: Garbage[]): string[] => [...new Set(garbage.flatMap(({ ids }) => ids))];

function isWorthAPrompt(item: Item, due: Garbage[], now: number): boolean {
  const live = alive(item, now);
  const bytes = due.reduce((sum, entry) => sum + (entry.bytes ?? 0), 0);
  const isLarge = item.type !== "category" && bytes > WORTH_A_PROMPT.bytes + WORTH_A_PROMPT.share * bytesOf(live);
  return live.length === 0 || isLarge || idsOf(due).length >= WORTH_A_PROMPT.events;
}

/** Splits garbage into groups that each fit one deletion request. */
function inRequests(garbage: Garbage[]): string[][] {
  const groups: string[][] = [];
  for (const { ids } of garbage) {
    const last = groups.at(-1);
    if (last && last.length + ids.length <= MOST_IDS) last.push(...ids.filter((id) => !last.includes(id)));
    else groups.push([...ids]);
  }
  return groups;
}

export function createRepair({ platform, relays, keyring, publishQueue, items, keys }: Core): Repair {
  const { clock } = platform;
  /**
   * Signed deletion requests, by the ids that they delete. A refusal is cached too, so a remote signer is not asked
   * repeatedly.
   */
  const requests = new Map<string, Promise<NostrEvent | undefined>>();

  async function send(address: Address, urls: string[], lacks: (version: Version) => boolean): Promise<void> {
    const wanted = (item: Item): Version[] =>
      current(item).filter((version) => lacks(version) && (version.marked || !isPast(version.expiresAt, clock.now())));
    if (wanted(await items.get(address)).length === 0) return;
    await items.lock(address, (item) =>
      publishQueue.commit({ send: wanted(item).map((version) => outgoingOf(item, version, "repair", urls)) }),
    );
  }

  async function requestDeletion(address: Address, url: string, ids: string[]): Promise<void> {
    const signer = await keys.of(address);
    if (!signer) return;
    const key = ids.join();
    if (!requests.has(key)) {
      const created_at = secondOf(clock.now());
      // By id only: some relays delete by address without regard to time, which would hit a later version.
      const tags = [
        ...ids.map((id) => ["e", id]),
        ["k", String(APP_DATA)],
        ["expiration", String(created_at + DELETION_SECONDS)],
      ];
      requests.set(
        key,
        signer.sign({ kind: DELETION, created_at, tags, content: "" }).catch(() => undefined),
      );
    }
    const event = await requests.get(key);
    if (!event) return;
    const present = await relays.urls(address.pubkey);
    await items.lock(address, async (item) => {
      const isRequested = (entry: Garbage): boolean => entry.ids.every((id) => ids.includes(id));
      let next = withoutGarbage(item, url, isRequested);
      if (next === item) return;
      for (const removed of item.litter.flatMap(({ urls }) => urls).filter((other) => !present.includes(other)))
        next = withoutGarbage(next, removed, isRequested);
      await items.save(next, { notes: [{ url, event }] });
      if (!next.litter.some(isRequested)) requests.delete(key);
    });
  }

  return {
    send,
    async collectGarbage(address, url, isDue, after) {
      const item = await items.get(address);
      const isReplacedInPlace = ({ d }: Garbage): boolean => d !== undefined && d === item.own?.d;
      const due = item.litter.filter((entry) => isDue(entry) && entry.urls.includes(url) && !isReplacedInPlace(entry));
      const mayPrompt = keyring.onDemand && !hasOwnKey(address);
      if (mayPrompt && (after === "read" || !isWorthAPrompt(item, due, clock.now()))) return;
      for (const ids of inRequests(due)) await requestDeletion(address, url, ids);
    },
  };
}
