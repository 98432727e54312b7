/** What this device knows of one category or map, and the rules by which that changes. Nothing here is secret. */
import { newestFirst, tagValue } from "../../protocol/event.ts";
import type { Caller } from "../contract.ts";
import { beats, latestFirst, type Rival, type Write, type WriteTime } from "../write/stamp.ts";
import { hashOf, isPast, timeOfStamp, type Address, type Head } from "../wire/format.ts";

/** One value of a category, or one document of a map. Its events are stored apart. */
export interface Version {
  id: string;
  created_at: number;
  /** That of the event it came by, which spares checking that event again. */
  sig: string;
  deviceId: string;
  expiresAt: number | null;
  deleted: boolean;
  /** Its events begin with an expiry marker. */
  marked: boolean;
  chunks: number;
  /** Of plaintext. */
  bytes: number;
  /** The page that wrote it on this device. */
  page?: string;
  /** Absent in what 1.0.0 stored, as is `write`. */
  time?: WriteTime;
  /** Names the write, which stays the same when it is stamped again. */
  write?: string;
  own?: Own;
  /** When it, or the last document that it took in, came from a relay, by this device's clock. */
  arrivedAt?: number;
}

/** What only the device that made a version knows of it. */
export interface Own extends NonNullable<Write["own"]> {
  /** No relay answered the read before it. */
  blind?: boolean;
  /** The batches of a document's entries that no relay has had, and for each whether the clock was ahead. */
  batches?: Record<string, boolean>;
  /** The names of the latest unconfirmed entries that its own replaced. A relay may have had them all the same. */
  replaced?: string[];
  /** The `earlier` of a document's entries, by their names. */
  earlierByName?: Record<string, number[]>;
  /** With a destroy that no relay has had: the highest stamp that it erased. */
  erasedOver?: number;
}

/** A write of this device that gave way before any relay was seen to hold it. */
export interface Loss {
  /** Its events are kept for `history`. */
  version: Version;
  /** Which of a document's writes were lost. */
  entries?: string[];
  /** It is no longer shown as a problem. */
  dismissed?: boolean;
}

/** Events to delete from each relay, once that relay has the version that made them useless. */
export interface Garbage {
  ids: string[];
  by: string;
  urls: string[];
}

/** Calls of one page that have taken effect. */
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
  /** The latest documents that others made needless, or a value's earlier stamps. */
  retired?: string[];
  /** The highest stamp among the entries that this device last lowered or dropped unconfirmed. A relay may have them. */
  withdrawn?: number;
  /** Where this device last wrote a document of the map, and the document that holds those entries now. */
  own?: { session: string; d: string; id: string; created_at: number; coveredBy?: string };
}

const HISTORY = 10;
export const MOST_GARBAGE = 16;
const MOST_LOSSES = 10;
const MOST_RETIRED = 64;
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

export function versionOf({ event, type, id, created_at, expiresAt, chunkIds, time }: Head, bytes: number): Version {
  const deviceId = (tagValue(event, "device_id") ?? "").slice(0, 255);
  const [deleted, marked] = [type !== "value", type === "expiry"];
  // A new stamp keeps the ciphertext, which starts with a random nonce.
  const write = marked ? id : hashOf(event.content.slice(0, 128)).slice(0, 32);
  const chunks = chunkIds.length;
  return { id, created_at, sig: event.sig, deviceId, expiresAt, deleted, marked, chunks, bytes, time, write };
}

export const timeOf = ({ time, created_at }: Version): WriteTime => time ?? timeOfStamp(created_at);
export const writeOf = (version: Version): Write => ({ time: timeOf(version), own: version.own });
export const writeIdOf = ({ write, id }: Version): string => write ?? id;
export const isUnconfirmed = ({ own }: Version): boolean => own !== undefined && !own.confirmed;

export const isGone = (version: Version, now: number): boolean => version.deleted || isPast(version.expiresAt, now);

/** It has expired. A relay keeps its marker beside any value, so the marker cannot push an earlier ruling through. */
export const isMarkerOnly = ({ deleted, marked }: Version): boolean => deleted && marked;

/** The versions that every relay should have. */
export const current = (item: Item): Version[] =>
  item.type === "category" ? item.versions.slice(0, 1) : item.versions;

/** The current versions that hold a value. */
export const alive = (item: Item, now: number): Version[] => current(item).filter((version) => !isGone(version, now));

export const bytesOf = (versions: Version[]): number => versions.reduce((sum, { bytes }) => sum + bytes, 0);

/** The versions whose events are kept. */
export const storedOf = ({ versions, losses = [] }: Item): Version[] => [
  ...versions,
  ...losses.map(({ version }) => version),
];

/** A category's versions. The winner stays even when it is gone, so that no older one can take its place. */
export function ranked(winner: Version, others: Version[], now: number): Version[] {
  const sorted = others.toSorted((a, b) => latestFirst(timeOf(a), timeOf(b)) || newestFirst(a, b));
  const writes = new Map<string, Version>();
  for (const version of [winner, ...sorted])
    if (!writes.has(writeIdOf(version))) writes.set(writeIdOf(version), version);
  const values = [...writes.values()].filter((version) => !isGone(version, now)).slice(0, HISTORY);
  return values[0] === winner ? values : [winner, ...values];
}

/** Another version of a category, as the rival of `version`. */
export function rivalOf(item: Item, version: Version, other: Version): Rival {
  const isKnown = item.versions.some(({ id }) => id === other.id) || (item.retired ?? []).includes(other.id);
  // Some relays keep the first of two versions in one second, whatever their ids.
  const outranks = other.created_at >= version.created_at;
  return { time: timeOf(other), outranks, beaten: isKnown && !isMarkerOnly(version) };
}

/** Whether a version from elsewhere takes the place of a category's value. */
export function displaces(item: Item, other: Version, now: number): boolean {
  const [value] = item.versions;
  if (!value) return true;
  const rival = { ...rivalOf(item, value, other), outranks: newestFirst(other, value) < 0 };
  if (!rival.beaten && writeIdOf(other) === writeIdOf(value)) return rival.outranks;
  return !beats(writeOf(value), rival, now);
}

/** Whether a version from elsewhere is worth reading. An older value of a category is, if it costs no download. */
export function isNews(item: Item, head: Head, now: number, isInHand = head.isWhole): boolean {
  if (head.type === "expiry" && !isPast(head.expiresAt, now)) return false;
  const [value, ...history] = item.versions;
  const held = item.versions.find(({ id }) => id === head.id);
  if (held && held !== value && isMarkerOnly(value!)) return latestFirst(head.time, timeOf(value!)) < 0;
  if (held) return head.type === "expiry" && held === value && !held.marked;
  if (item.retired?.includes(head.id)) return false;
  const version = versionOf(head, 0);
  if (item.type !== "category" || !value || displaces(item, version, now) || newestFirst(head, value) < 0) return true;
  return isInHand && ranked(value, [...history, version], now).includes(version);
}

export const withRetired = (item: Item, ...ids: string[]): Item => ({
  ...item,
  retired: [...(item.retired ?? []), ...ids].slice(-MOST_RETIRED),
});

/** Notes that the events `ids` can go from the relays that hold version `by`, which takes over from version `id`. */
export function withGarbage(item: Item, id: string, by: string, ids: string[], urls: string[]): Item {
  const litter = item.litter.map((entry) => (entry.by === id ? { ...entry, by } : entry));
  if (ids.length > 0 && urls.length > 0) litter.push({ ids, by, urls });
  // A relay that is long away has the oldest at most, and the others have the latest.
  if (litter.length > MOST_GARBAGE) litter.splice(MOST_GARBAGE / 2, 1);
  return { ...item, litter };
}

/** Drops a map's document that document `by` covers. */
export function withoutDocument(item: Item, id: string, by: string, ids: string[], urls: string[]): Item {
  const versions = item.versions.filter((version) => version.id !== id);
  const own = item.own && (item.own.coveredBy ?? item.own.id) === id ? { ...item.own, coveredBy: by } : item.own;
  return withRetired({ ...withGarbage(item, id, by, ids, urls), versions, own }, id);
}

export function withLoss(item: Item, loss: Loss): Item {
  const known = item.losses?.find(({ version }) => version.id === loss.version.id);
  const entries = loss.entries && [...new Set([...(known?.entries ?? []), ...loss.entries])];
  const others = (item.losses ?? []).filter((other) => other !== known);
  return { ...item, losses: [...others, { ...loss, entries }].slice(-MOST_LOSSES) };
}

/** Whether a loss is still to be told. */
export const hasLoss = ({ losses = [] }: Item): boolean => losses.some(({ dismissed }) => !dismissed);

export const withLossesDismissed = (item: Item): Item => ({
  ...item,
  losses: item.losses?.map((loss) => ({ ...loss, dismissed: true })),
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
