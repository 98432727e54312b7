/** Takes a whole, authentic version from a relay or a backup into its item. */
import type { NostrEvent } from "../../shared/api.ts";
import type { Outgoing } from "../outbox/contract.ts";
import { newestFirst } from "../protocol/event.ts";
import type { Signer } from "../signer/contract.ts";
import type { Core } from "./core.ts";
import { current, isNews, ranked, superseded, versionOf, type Item, type Version } from "./item.ts";
import { outgoingOf } from "./items.ts";
import { covers, type MapDocument } from "./maps/document.ts";
import type { Address, Head } from "./wire/format.ts";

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

export async function chunkIdsOf({ items }: Core, version: Version): Promise<string[]> {
  return version.chunks === 0 ? [] : (await items.events(version)).slice(-1 - version.chunks, -1).map(({ id }) => id);
}

async function intoCategory(core: Core, item: Item, version: Version): Promise<Item> {
  const [before] = item.versions;
  const others = item.versions.filter(({ id }) => id !== version.id);
  const next = { ...item, versions: ranked([...others, version], core.platform.clock.now()) };
  if (!before || before.id === next.versions[0]!.id) return next;
  if (await core.outbox.isUnsent(before.id)) next.lost = before.id;
  // A writer clears away what it replaces, but this one may never have seen our version.
  const ids = before.deviceId === (await core.deviceId()) ? await chunkIdsOf(core, before) : [];
  return superseded(next, before.id, version.id, ids, await core.relays.urls());
}

/** Retires each document of a map that another one covers. Of two equal ones, every device keeps the same. */
export async function pruned(core: Core, signer: Signer, item: Item, arrival?: Arrival): Promise<Item> {
  const documents = new Map<Version, MapDocument>();
  for (const version of item.versions.toSorted(newestFirst).reverse()) {
    const fresh =
      version.id === arrival?.head.id && (await core.plaintexts.open(signer, item, version.id, arrival.events));
    documents.set(version, fresh ? (fresh.value as MapDocument) : await core.plaintexts.stored(signer, item, version));
  }
  for (const [version, document] of documents) {
    const by = [...documents].find(([other, covering]) => other !== version && covers(covering, document))?.[0];
    if (!by) continue;
    documents.delete(version);
    // One that arrives covered was missed by its successor's writer, or was sent again by a device that lagged.
    const stray = version.id === arrival?.head.id && arrival.url ? arrival : undefined;
    item = superseded(item, version.id, by.id, stray?.events.map(({ id }) => id) ?? [], stray ? [stray.url!] : []);
  }
  return item;
}

/** Without the signer, a map's documents are only gathered, and a later read prunes them. */
export function adopt(core: Core, signer: Signer | undefined, address: Address, arrival: Arrival): Promise<void> {
  const { head, events, bytes, purpose } = arrival;
  return core.items.lock(address, async (item) => {
    if (!isNews(item, head, core.platform.clock.now())) return;
    const version = versionOf(head, bytes);
    version.marked ||= events.length > version.chunks + 1;
    let next = { ...item, versions: [...item.versions, version] };
    if (item.type === "category") next = await intoCategory(core, item, version);
    else if (signer) next = await pruned(core, signer, next, arrival);
    const send = purpose && current(next).includes(version) ? [outgoingOf(item, version, purpose)] : [];
    await core.items.save(next, { body: [version.id, events], send });
  });
}
