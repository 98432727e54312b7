/**
 * An item is what this device stores about one category or map. None of it is secret: the events are stored apart, and
 * are encrypted. These types are the stored format, so their field names are fixed.
 */
import { tagValue } from "../../protocol/event.ts";
import type { Caller } from "../contract.ts";
import type { WriteTime } from "../order/clock.ts";
import type { Authorship, Write } from "../order/correction.ts";
import { writeTimeOf } from "../wire/ancestors.ts";
import { hashOf, isPast, timeOfCreatedAt, type Address, type Head } from "../wire/format.ts";

/** One value of a category, or one document of a map. */
export interface Version {
  id: string;
  created_at: number;
  deviceId: string;
  expiresAt: number | null;
  /** It is a deletion, or it had expired when it arrived and its content was not fetched. */
  deleted: boolean;
  /** Its events begin with an expiry marker. */
  marked: boolean;
  chunks: number;
  /** The size of its plaintext. */
  bytes: number;
  /** The page that wrote it on this device. */
  page?: string;
  /** Absent in what release 1.0.0 stored, as is `write`. */
  time?: WriteTime;
  /** Identifies the write, and stays the same when the write is signed again. */
  write?: string;
  own?: Own;
  /** When it arrived from a relay, or when the last document that it absorbed did, by this device's clock. */
  arrivedAt?: number;
  /** A document that another device made. */
  isForeign?: boolean;
  /** A document from elsewhere that has not been checked for conflicts with this device's entries yet. */
  unchecked?: boolean;
}

/** What only the device that made a version knows about it. */
export interface Own extends Authorship {
  /** Whether it was written without knowing the relays' version, because none answered the read before it. */
  blind?: boolean;
  /** The batches of a document's entries that are unconfirmed, and for each whether the clock was ahead. */
  batches?: Record<string, boolean>;
  /** The names of the latest unconfirmed entries that a document's entries replaced. A relay may have them anyway. */
  replaced?: string[];
  /** The `earlier` list of a document's entries, by their names. */
  earlierByName?: Record<string, number[]>;
  /** For an unconfirmed `destroy`: the highest rank that it erased. */
  erasedOver?: number;
}

/** A write of this device that lost a conflict. */
export interface Loss {
  /** Its events are kept for `history`. */
  version: Version;
  /** For a document: the names of the entries that lost. */
  entries?: string[];
  /** Those of the entries whose keys this device has written again. */
  rewritten?: string[];
  /** It is no longer reported as a problem. */
  dismissed?: boolean;
}

/** Events to delete from each relay, once that relay has the version `by` that made them obsolete. */
export interface Garbage {
  ids: string[];
  by: string;
  urls: string[];
  /** The size of their plaintext, unless they were made offline, when a relay has probably never had them. */
  bytes?: number;
  /** The `d` of a document that needs no deletion request at a relay that has a later document with the same `d`. */
  d?: string;
}

/** The calls of one page that have taken effect. They act as idempotency keys, so a repeated call changes nothing. */
export interface Receipt {
  page: string;
  calls: number[];
  /** The write that the last of them made. */
  id: string;
  created_at: number;
}

export interface Item extends Address {
  /** A category's value and then its history, or a map's documents. */
  versions: Version[];
  litter: Garbage[];
  receipts: Receipt[];
  losses?: Loss[];
  /** Relays may hold documents of the map that this device has never read. */
  partial?: boolean;
  /** The ids of the latest documents that others made obsolete, or of a value before it was signed again. */
  retired?: string[];
  /** The highest rank among the unconfirmed entries that this device last lowered or dropped. A relay may have them. */
  withdrawn?: number;
  /** Where this device last wrote a document of the map, and the document that holds those entries now. */
  own?: { session: string; d: string; id: string; created_at: number; coveredBy?: string };
  /** What to restore if the write `of` fails with `ClockSkew`. It has no version if the category was new. */
  rollback?: { of: string; version?: Version };
}

const MOST_LOSSES = 10;
const MOST_RETIRED = 64;
const MOST_GARBAGE = { sent: 256, offline: 16 };
const RECEIPT_PAGES = 8;
const RECEIPT_CALLS = 5000;

export const ITEM_PREFIX = "item/";
export const keyOf = ({ namespace, pubkey, type, name }: Address): string =>
  `${ITEM_PREFIX}${namespace}/${pubkey}/${type}/${name}`;

export function addressAt(key: string): Address {
  const [, namespace, pubkey, type, name] = key.split("/");
  return { namespace, pubkey, type, name } as Address;
}

export const emptyItem = ({ namespace, pubkey, type, name }: Address): Item => {
  return { namespace, pubkey, type, name, versions: [], litter: [], receipts: [] };
};

export function versionOf(head: Head, bytes: number): Version {
  const { event, type, id, created_at, expiresAt, chunkIds } = head;
  const deviceId = (tagValue(event, "device_id") ?? "").slice(0, 255);
  const [deleted, marked] = [type !== "value", type === "expiry"];
  // Signing again keeps the ciphertext, which starts with a random nonce.
  const write = marked ? id : hashOf(event.content.slice(0, 128)).slice(0, 32);
  const [chunks, time] = [chunkIds.length, writeTimeOf(head)];
  return { id, created_at, deviceId, expiresAt, deleted, marked, chunks, bytes, time, write };
}

export const timeOf = ({ time, created_at }: Version): WriteTime => time ?? timeOfCreatedAt(created_at);
export const writeOf = (version: Version): Write => ({ time: timeOf(version), own: version.own });
export const writeIdOf = ({ write, id }: Version): string => write ?? id;
export const isUnconfirmed = ({ own }: Version): boolean => own !== undefined && !own.confirmed;
export const isProvisional = ({ own }: Version): boolean => own?.provisional === true;

export const isGone = (version: Version, now: number): boolean => version.deleted || isPast(version.expiresAt, now);

/**
 * Whether the version was stored as expired only because the clock was fast, so that its content must be fetched after
 * all.
 */
export const expiredTooEarly = ({ deleted, expiresAt }: Version, now: number): boolean =>
  deleted && expiresAt !== null && !isPast(expiresAt, now);

/** The versions that every relay should have. */
export const current = (item: Item): Version[] =>
  item.type === "category" ? item.versions.slice(0, 1) : item.versions;

/** The current versions that hold a value. */
export const alive = (item: Item, now: number): Version[] => current(item).filter((version) => !isGone(version, now));

export const bytesOf = (versions: Version[]): number => versions.reduce((sum, { bytes }) => sum + bytes, 0);

/** The versions whose events are kept. */
export const storedOf = ({ versions, losses = [], rollback }: Item): Version[] => [
  ...versions,
  ...losses.map(({ version }) => version),
  ...(rollback?.version ? [rollback.version] : []),
];

export const withVersion = (item: Item, id: string, version: Version): Item => ({
  ...item,
  versions: item.versions.map((other) => (other.id === id ? version : other)),
});

export const withRetired = (item: Item, ...ids: string[]): Item => ({
  ...item,
  retired: [...(item.retired ?? []), ...ids].slice(-MOST_RETIRED),
});

/** Records that version `garbage.by` takes over from `old`, and that the given events can then be deleted. */
export function withGarbage(item: Item, old: Pick<Version, "id"> & Partial<Version>, garbage: Garbage): Item {
  const litter = item.litter.map((entry) => (entry.by === old.id ? { ...entry, by: garbage.by } : entry));
  if (garbage.ids.length === 0 || garbage.urls.length === 0) return { ...item, litter };
  const mayBeSent = !old.own?.blind;
  litter.push(mayBeSent ? { ...garbage, bytes: old.bytes ?? 0 } : garbage);
  // A long run of offline writes makes garbage that no relay ever had, which must not crowd out the real garbage.
  const sameKind = litter.filter(({ bytes }) => (bytes !== undefined) === mayBeSent);
  const most = mayBeSent ? MOST_GARBAGE.sent : MOST_GARBAGE.offline;
  // An entry from the middle is dropped. A relay that has long been offline holds only the oldest garbage, and the
  // other relays only the latest.
  const dropped = sameKind.length > most ? sameKind[most / 2] : undefined;
  return { ...item, litter: litter.filter((entry) => entry !== dropped) };
}

/** Forgets the garbage that `isGone` selects, at one relay. */
export function withoutGarbage(item: Item, url: string, isGone: (garbage: Garbage) => boolean): Item {
  if (!item.litter.some((entry) => entry.urls.includes(url) && isGone(entry))) return item;
  const left = item.litter.map((entry) =>
    isGone(entry) ? { ...entry, urls: entry.urls.filter((other) => other !== url) } : entry,
  );
  return { ...item, litter: left.filter(({ urls }) => urls.length > 0) };
}

/** Drops a map's document that the document `garbage.by` covers. */
export function withoutDocument(item: Item, old: Version, garbage: Garbage): Item {
  const versions = item.versions.filter(({ id }) => id !== old.id);
  const holdsOwn = item.own && (item.own.coveredBy ?? item.own.id) === old.id;
  const own = holdsOwn ? { ...item.own!, coveredBy: garbage.by } : item.own;
  return withRetired({ ...withGarbage(item, old, garbage), versions, own }, old.id);
}

export function withLoss(item: Item, loss: Loss): Item {
  const known = item.losses?.find(({ version }) => version.id === loss.version.id);
  const entries = loss.entries && [...new Set([...(known?.entries ?? []), ...loss.entries])];
  const others = (item.losses ?? []).filter((other) => other !== known);
  return { ...item, losses: [...others, { ...loss, entries, rewritten: known?.rewritten }].slice(-MOST_LOSSES) };
}

/** Whether the item has a loss to report. */
export const hasLoss = ({ losses = [] }: Item): boolean => losses.some(({ dismissed }) => !dismissed);

export const withLossesDismissed = (item: Item): Item => ({
  ...item,
  losses: item.losses?.map((loss) => (loss.dismissed ? loss : { ...loss, dismissed: true })),
});

export function receiptFor(item: Item, { page, call }: Caller): Receipt | undefined {
  return item.receipts.find((receipt) => receipt.page === page && receipt.calls.includes(call));
}

export function withReceipts(item: Item, callers: Caller[], version: Version): Item {
  const [id, { created_at }] = [writeIdOf(version), version];
  const receipts = new Map(item.receipts.map((receipt) => [receipt.page, receipt]));
  for (const page of new Set(callers.map((caller) => caller.page))) {
    const made = callers.filter((caller) => caller.page === page).map(({ call }) => call);
    const calls = [...(receipts.get(page)?.calls ?? []), ...made].slice(-Math.max(RECEIPT_CALLS, made.length));
    receipts.delete(page);
    receipts.set(page, { page, calls, id, created_at });
  }
  return { ...item, receipts: [...receipts.values()].slice(-RECEIPT_PAGES) };
}
