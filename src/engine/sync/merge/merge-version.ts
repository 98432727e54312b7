/** Merges a complete, verified version from a relay or a backup into its item. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { Outgoing } from "../../publish-queue/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { demoted, isMarkerOnly, isNews, withArrival, withWinner } from "../items/history.ts";
import {
  current,
  isGone,
  isUnconfirmed,
  timeOf,
  versionOf,
  withGarbage,
  withVersion,
  writeIdOf,
} from "../items/item.ts";
import type { Item, Version } from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { isMarker, type Address, type Head } from "../wire/format.ts";
import { reconciled } from "./reconcile-map.ts";

export interface Arrival {
  head: Head;
  /** Its expiry marker if it has one, its chunks, and its head. */
  events: NostrEvent[];
  bytes: number;
  /** The relay that it came from. */
  url?: string;
  /** How to send it on, if it becomes current. A `write` is one that no relay has accepted yet. */
  purpose?: Outgoing["purpose"];
  /** The `write` must not overwrite what the relays have. */
  provisional?: boolean;
  /** It comes from a category's history in a backup, so it has lost already, whatever its time says. */
  isHistory?: boolean;
}

/**
 * Whether replacing the value with this version loses nothing, as when they are equal. If the signer fails, they are
 * assumed to differ.
 */
async function isHarmless(core: Core, signer: Signer | undefined, item: Item, version: Version): Promise<boolean> {
  const [value, now] = [item.versions[0]!, core.platform.clock.now()];
  if (isGone(value, now)) return !isUnconfirmed(value) && (!value.deleted || isGone(version, now));
  const json = core.plaintexts.peek(version.id);
  if (!signer || json === undefined || isGone(version, now) || value.bytes !== version.bytes) return false;
  return json === (await core.plaintexts.stored<string>(signer, item, value).catch(() => undefined));
}

async function intoCategory(core: Core, signer: Signer | undefined, item: Item, version: Version): Promise<Item> {
  const [before] = item.versions;
  const now = core.platform.clock.now();
  let next = withArrival(item, version, now);
  if (next.losses !== item.losses && (await isHarmless(core, signer, item, version)))
    next = withArrival(item, version, now, true);
  if (!before || before.id === next.versions[0]!.id) return next;
  // A writer deletes the chunks that it replaces, but this one may never have seen our version.
  const isOurs = before.chunks > 0 && before.deviceId === (await core.deviceId(item.pubkey));
  // A marker has its own address, so the relay keeps our head, which must not be left without its chunks.
  const ids = isOurs && !isMarkerOnly(version) ? await core.items.chunkIds(before) : [];
  return withGarbage(next, before, { by: version.id, ids, urls: await core.relays.urls(item.pubkey) });
}

/** The value is kept with its expiry marker, because a fast clock may be the only reason that it looks expired. */
async function attachMarker({ items }: Core, item: Item, value: Version, marker: NostrEvent): Promise<void> {
  const events = [marker, ...(await items.events(value))];
  await items.save(withVersion(item, value.id, { ...value, marked: true }), { body: [value.id, events] });
}

/** Without the signer, a map's documents are only collected, and a later read reconciles them. */
export function mergeVersion(
  core: Core,
  signer: Signer | undefined,
  address: Address,
  arrival: Arrival,
): Promise<void> {
  const { platform, items } = core;
  const { head, bytes, url, purpose, provisional, isHistory } = arrival;
  return items.lock(address, async (item) => {
    const now = platform.clock.now();
    if (!isNews(item, head, now, true)) return;
    const isCategory = item.type === "category";
    const [value, ...history] = isCategory ? item.versions : [];
    if (value?.id === head.id && head.type === "expiry" && !value.deleted)
      return attachMarker(core, item, value, head.event);
    const isRefetched = value?.id === head.id && value.marked && !isMarker(arrival.events[0]!);
    const events = isRefetched ? [(await items.events(value))[0]!, ...arrival.events] : arrival.events;

    const version = versionOf(head, bytes);
    version.marked ||= events.length > version.chunks + 1;
    if (url) version.arrivedAt = now;
    let next: Item;
    if (!isCategory) {
      Object.assign(version, { isForeign: true, unchecked: item.versions.length > 0 });
      const partial = item.partial || (url !== undefined && item.versions.length === 0);
      next = { ...item, versions: [...item.versions, version], partial };
    } else if (value && (isHistory || (provisional && !isGone(value, now)))) {
      next = { ...item, versions: withWinner(value, [...history, demoted(version, timeOf(value))], now) };
    } else next = await intoCategory(core, signer, item, version);

    const merged = current(next).find(({ id }) => id === version.id);
    // A provisional `destroy` had seen nothing that a relay has, so it may erase nothing there.
    const untrusted = provisional && { provisional, ...(!isCategory && { erasedOver: 0 }) };
    if (merged && purpose === "write") merged.own = { base: timeOf(version).seen ?? 0, ...untrusted };
    // Relays that have not received the write yet get the copy that was signed again.
    const isSignedAgain = value !== undefined && value.id !== version.id && writeIdOf(value) === writeIdOf(version);
    const sentAs = purpose ?? (isSignedAgain ? "repair" : undefined);
    const send = merged && sentAs ? [outgoingOf(item, merged, sentAs)] : [];
    await items.save(next, { body: [version.id, events], send });
    if (!isCategory && signer) await reconciled(core, signer, next, url ? { id: version.id, url } : undefined);
  });
}
