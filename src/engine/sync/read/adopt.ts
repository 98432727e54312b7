/** Takes a whole, authentic version from a relay or a backup into its item. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Outgoing } from "../../publish-queue/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import {
  current,
  isMarkerOnly,
  isNews,
  timeOf,
  versionOf,
  withGarbage,
  type Item,
  type Version,
} from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { reconciled } from "../maps/reconcile.ts";
import { withArrival } from "../values/history.ts";
import type { Address, Head } from "../wire/format.ts";

export interface Arrival {
  head: Head;
  /** Its expiry marker if it has one, its chunks, and its head. */
  events: NostrEvent[];
  bytes: number;
  /** The relay that it came from. */
  url?: string;
  /** How to send it on, if it becomes current. */
  purpose?: Outgoing["purpose"];
}

async function intoCategory(core: Core, item: Item, version: Version): Promise<Item> {
  const [before] = item.versions;
  const next = withArrival(item, version, core.platform.clock.now());
  if (!before || before.id === next.versions[0]!.id) return next;
  // A writer clears away what it replaces, but this one may never have seen our version.
  const isOurs = before.chunks > 0 && before.deviceId === (await core.deviceId(item.pubkey));
  // A marker has an address of its own, so the relay keeps our head, which must not be left without its chunks.
  const ids = isOurs && !isMarkerOnly(version) ? await core.items.chunkIds(before) : [];
  return withGarbage(next, before.id, version.id, ids, await core.relays.urls());
}

/** Without the signer, a map's documents are only gathered, and a later read reconciles them. */
export function adopt(core: Core, signer: Signer | undefined, address: Address, arrival: Arrival): Promise<void> {
  const { head, events, bytes, url, purpose } = arrival;
  return core.items.lock(address, async (item) => {
    if (!isNews(item, head, core.platform.clock.now(), true)) return;
    const version = versionOf(head, bytes);
    if (url) version.arrivedAt = core.platform.clock.now();
    version.marked ||= events.length > version.chunks + 1;
    const isCategory = item.type === "category";
    const next: Item = isCategory
      ? await intoCategory(core, item, version)
      : {
          ...item,
          versions: [...item.versions, version],
          partial: item.partial || (!!url && item.versions.length === 0),
        };
    const isSent = purpose !== undefined && current(next).includes(version);
    if (isSent && purpose === "write") version.own = { base: timeOf(version).seen ?? 0 };
    // The relays that were still owed the write get it under its new stamp.
    const isRestamped = isCategory && next.versions[0] === version && version.write === item.versions[0]?.write;
    const send = isSent
      ? [outgoingOf(item, version, purpose)]
      : isRestamped
        ? [outgoingOf(item, version, "repair")]
        : [];
    await core.items.save(next, { body: [version.id, events], send });
    if (!isCategory && signer) await reconciled(core, signer, next, url ? { id: version.id, url } : undefined);
  });
}
