/** Signs a map's document, and stores it in place of others together with its publish queue entry. */
import type { Signer } from "../../signer/contract.ts";
import type { Caller } from "../contract.ts";
import type { Core } from "../core.ts";
import {
  isUnconfirmed,
  versionOf,
  withLoss,
  withoutDocument,
  withReceipts,
  type Item,
  type Own,
  type Version,
} from "../items/item.ts";
import { outgoingOf } from "../items/items.ts";
import { secondOf } from "../order/clock.ts";
import { byteLength, seal } from "../wire/encryption.ts";
import { mapTag, MOST_SIBLINGS, newDocumentD, readHead, SIBLINGS } from "../wire/format.ts";
import { encodeDocument, NAMESPACE, namespaceTag, type Entry, type MapDocument } from "../wire/map-document.ts";
import { nameOf } from "../wire/map-entry.ts";

export interface NewDocument {
  document: MapDocument;
  own: Own;
  /** The documents that it covers. */
  covered: Version[];
  /** The `d` that the document reuses. By default it gets a new one. */
  reused?: Item["own"];
  /** The map holds nothing. */
  deleted?: boolean;
  /** The unsent document whose place it takes in the publish queue. */
  replaces?: string;
  /** Further changes to the item. */
  finish?(item: Item, version: Version, d: string): Item;
}

export function documentsOf({ plaintexts }: Core, signer: Signer, item: Item): Promise<MapDocument[]> {
  return Promise.all(item.versions.map((version) => plaintexts.stored<MapDocument>(signer, item, version)));
}

/** Call it inside the item's lock. */
export async function saveDocument(core: Core, signer: Signer, item: Item, made: NewDocument): Promise<Item> {
  const { platform, relays, items, plaintexts } = core;
  const { own, covered, reused, deleted, replaces, finish } = made;
  const isListed = item.type === "map" && !deleted;
  const document = { ...made.document, name: isListed ? item.name : undefined };
  const now = platform.clock.now();
  const d = reused?.d ?? newDocumentD();
  const created_at = Math.max(secondOf(now), (reused?.created_at ?? 0) + 1);
  const siblings = item.versions.filter((version) => !covered.includes(version) && !isUnconfirmed(version));
  const tags = [
    ["d", d],
    ["z", mapTag(item)],
  ];
  if (isListed) tags.push([NAMESPACE, namespaceTag(item)]);
  if (siblings.length > 0) tags.push([SIBLINGS, ...siblings.slice(0, MOST_SIBLINGS).map(({ id }) => id)]);
  const text = encodeDocument(document);
  const events = await seal(signer, text, { created_at, tags, deleted, isDocument: true });
  const version: Version = {
    ...versionOf(readHead(events.at(-1)!), byteLength(text)),
    time: { at: now, rank: now },
    own,
    arrivedAt: Math.max(0, ...covered.map(({ arrivedAt = 0 }) => arrivedAt)),
  };

  let next: Item = { ...item, versions: [...item.versions, version] };
  if (replaces)
    next.litter = item.litter.map((entry) => (entry.by === replaces ? { ...entry, by: version.id } : entry));
  for (const old of covered) {
    const ids = [...(await items.chunkIds(old)), old.id];
    // It is garbage even where the new document takes its address, since that may be superseded before it is sent.
    const inPlace = old.id === reused?.id && old.chunks === 0 && { d };
    next = withoutDocument(next, old, { by: version.id, ids, urls: await relays.urls(item.pubkey), ...inPlace });
  }
  next = finish?.(next, version, d) ?? next;
  plaintexts.remember(version.id, { value: document, bytes: version.bytes });
  await items.save(next, { body: [version.id, events], send: [{ ...outgoingOf(item, version, "write"), replaces }] });
  return next;
}

/** Keeps entries that lost before they were ever in a document, for the history. No relay gets them. */
export async function saveLoss(
  core: Core,
  signer: Signer,
  item: Item,
  entries: Map<string, Entry>,
  callers: Caller[],
): Promise<Item> {
  const text = encodeDocument({ erased: 0, entries });
  const envelope = { created_at: secondOf(core.platform.clock.now()), tags: [["d", newDocumentD()]], isDocument: true };
  const events = await seal(signer, text, envelope);
  const version = { ...versionOf(readHead(events.at(-1)!), byteLength(text)), own: { base: 0 } };
  const next = withReceipts(
    withLoss(item, { version, entries: Array.from(entries.values(), nameOf) }),
    callers,
    version,
  );
  core.plaintexts.remember(version.id, { value: { erased: 0, entries }, bytes: version.bytes });
  await core.items.save(next, { body: [version.id, events] });
  return next;
}
