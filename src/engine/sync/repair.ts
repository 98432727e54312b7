/** Keeps relays in step with this device: sends what they lack, and deletes what nothing needs any more. */
import type { NostrEvent } from "../../shared/api.ts";
import { createSerial } from "../platform/serial.ts";
import type { Core } from "./core.ts";
import { current, type Item, type Litter, type Version } from "./item.ts";
import { outgoingOf } from "./items.ts";
import { isPast, type Address } from "./wire/format.ts";

export interface Repair {
  /** Sends the relays those current versions of an item that they lack. */
  repair(address: Address, urls: string[], lacks: (version: Version) => boolean): Promise<void>;
  /** Deletes from a relay the litter of the versions that it is known to hold. */
  tidy(address: Address, url: string, held: ReadonlySet<string>): Promise<void>;
  /** Sends everything to the relays that were added since the last time. */
  stockNewRelays(): Promise<void>;
}

const STOCKED_KEY = "stocked relays";
const DELETION = 5;
/** A deletion request has done its work long before this, and need not stay on the relay. */
const DELETION_SECONDS = 30 * 86_400;

export function createRepair({ platform, relays, keyring, outbox, items, keys }: Core): Repair {
  const { clock } = platform;
  /** By the first id to delete. A refusal is remembered too, so that a remote signer is not pestered. */
  const requests = new Map<string, Promise<NostrEvent | undefined>>();
  const oneAtATime = createSerial();

  async function repair(address: Address, urls: string[], lacks: (version: Version) => boolean): Promise<void> {
    const wanted = (item: Item): Version[] =>
      current(item).filter((version) => lacks(version) && (version.marked || !isPast(version.expiresAt, clock.now())));
    if (wanted(await items.get(address)).length === 0) return;
    await items.lock(address, (item) =>
      outbox.commit({ send: wanted(item).map((version) => outgoingOf(item, version, "repair", urls)) }),
    );
  }

  async function tidyOne(address: Address, url: string, { ids }: Litter): Promise<void> {
    const signer = await keys.of(address);
    if (!signer) return;
    const first = ids[0]!;
    if (!requests.has(first)) {
      const created_at = Math.floor(clock.now() / 1000);
      // By id only: some relays delete by address without regard to time, which would hit a later version.
      const tags = [
        ...ids.map((id) => ["e", id]),
        ["k", "30078"],
        ["expiration", String(created_at + DELETION_SECONDS)],
      ];
      requests.set(
        first,
        signer.sign({ kind: DELETION, created_at, tags, content: "" }).catch(() => undefined),
      );
    }
    const event = await requests.get(first);
    if (!event) return;
    const present = await relays.urls();
    await items.lock(address, async (item) => {
      const entry = item.litter.find((litter) => litter.ids[0] === first && litter.urls.includes(url));
      if (!entry) return;
      const urls = entry.urls.filter((other) => other !== url && present.includes(other));
      const litter = item.litter.flatMap((other) =>
        other !== entry ? other : urls.length > 0 ? { ...entry, urls } : [],
      );
      await items.save({ ...item, litter }, { notes: [{ url, event }] });
      if (urls.length === 0) requests.delete(first);
    });
  }

  return {
    repair,
    async tidy(address, url, held) {
      const { litter } = await items.get(address);
      for (const entry of litter)
        if (held.has(entry.by) && entry.urls.includes(url)) await tidyOne(address, url, entry);
    },
    stockNewRelays: () =>
      oneAtATime(async () => {
        const [urls, stocked = []] = await Promise.all([relays.urls(), outbox.records.get<string[]>(STOCKED_KEY)]);
        const added = urls.filter((url) => !stocked.includes(url));
        if (added.length > 0) {
          const pubkey = await keyring.pubkey();
          // A relay that got the data of an earlier key as well could tell that the two keys are one person's.
          const mine = (await items.all()).filter((item) => item.pubkey === pubkey || item.type === "secretMap");
          await Promise.all(mine.map((item) => repair(item, added, () => true)));
        }
        if (added.length > 0 || urls.length !== stocked.length)
          await outbox.records.write([[STOCKED_KEY, urls]], false);
      }),
  };
}
