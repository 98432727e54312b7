/** Keeps relays in step with this device: sends what they lack, and deletes what nothing needs any more. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Core } from "../core.ts";
import { alive, current, MOST_GARBAGE, type Garbage, type Item, type Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { secondOf } from "./stamp.ts";
import { APP_DATA, DELETION, isPast, type Address } from "../wire/format.ts";

export interface Repair {
  /** Sends the relays those current versions of an item that they lack. */
  send(address: Address, urls: string[], lacks: (version: Version) => boolean): Promise<void>;
  /** Deletes from a relay what the versions that it is known to hold have made useless. */
  collectGarbage(address: Address, url: string, held: ReadonlySet<string>, after: "read" | "write"): Promise<void>;
}

/** A deletion request has done its work long before this, and need not stay on the relay. */
const DELETION_SECONDS = 30 * 86_400;

export function createRepair({ platform, relays, keyring, publishQueue, items, keys }: Core): Repair {
  const { clock } = platform;
  /** By the ids to delete. A refusal is remembered too, so that a remote signer is not pestered. */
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
    const present = await relays.urls();
    await items.lock(address, async (item) => {
      const isMeant = (entry: Garbage): boolean => ids.includes(entry.ids[0]!);
      if (!item.litter.some((entry) => isMeant(entry) && entry.urls.includes(url))) return;
      const isLeft = (other: string): boolean => other !== url && present.includes(other);
      const litter = item.litter
        .map((entry) => (isMeant(entry) ? { ...entry, urls: entry.urls.filter(isLeft) } : entry))
        .filter(({ urls }) => urls.length > 0);
      await items.save({ ...item, litter }, { notes: [{ url, event }] });
      if (!litter.some(isMeant)) requests.delete(key);
    });
  }

  return {
    send,
    async collectGarbage(address, url, held, after) {
      const item = await items.get(address);
      const due = item.litter.filter(({ by, urls }) => held.has(by) && urls.includes(url));
      const ids = [...new Set(due.flatMap((entry) => entry.ids))];
      // A signer that prompts is asked only once there is much to delete, or the user has deleted the item.
      const isWorthIt =
        !keyring.onDemand ||
        address.type === "secretMap" ||
        (after === "write" &&
          (Math.max(ids.length, due.length) >= MOST_GARBAGE || alive(item, clock.now()).length === 0));
      if (ids.length > 0 && isWorthIt) await requestDeletion(address, url, ids);
    },
  };
}
