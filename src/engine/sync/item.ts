/** What this device knows of one category or map, and the rules by which that changes. Nothing here is secret. */
import { newestFirst, tagValue } from "../protocol/event.ts";
import type { Caller } from "./contract.ts";
import { isPast, type Address, type Head } from "./wire/format.ts";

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
}

/** Events to delete from each relay, once that relay has the version that made them useless. */
export interface Litter {
  ids: string[];
  by: string;
  urls: string[];
}

/** Calls of one page that have taken effect. */
export interface Receipt {
  page: string;
  calls: number[];
  /** The version that the last of them made. */
  id: string;
  created_at: number;
}

export interface Item extends Address {
  /** A category's value and then its history, or a map's documents. */
  versions: Version[];
  litter: Litter[];
  receipts: Receipt[];
  /** A write of this device that lost to a newer version before any relay accepted it. */
  lost?: string;
  /** A map's latest documents that others made needless. */
  retired?: string[];
  /** Where this device last wrote a document of the map. */
  own?: { session: string; d: string; id: string; created_at: number };
}

const HISTORY = 10;
const MOST_LITTER = 16;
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

export function versionOf({ event, type, id, created_at, expiresAt, chunkIds }: Head, bytes: number): Version {
  const deviceId = (tagValue(event, "device_id") ?? "").slice(0, 255);
  const [deleted, marked] = [type !== "value", type === "expiry"];
  return { id, created_at, sig: event.sig, deviceId, expiresAt, deleted, marked, chunks: chunkIds.length, bytes };
}

export const isGone = (version: Version, now: number): boolean => version.deleted || isPast(version.expiresAt, now);

/** The versions that every relay should have. */
export const current = (item: Item): Version[] =>
  item.type === "category" ? item.versions.slice(0, 1) : item.versions;

/** The current versions that hold a value. */
export const alive = (item: Item, now: number): Version[] => current(item).filter((version) => !isGone(version, now));

export const bytesOf = (versions: Version[]): number => versions.reduce((sum, { bytes }) => sum + bytes, 0);

/** The newest version stays even when it is gone, so that no older one can take its place. */
export function ranked(versions: Version[], now: number): Version[] {
  const sorted = versions.toSorted(newestFirst);
  const values = sorted.filter((version) => !isGone(version, now)).slice(0, HISTORY);
  return values[0] === sorted[0] ? values : [sorted[0]!, ...values];
}

/** Whether a version from elsewhere is worth reading. An older value of a category is, if it costs no download. */
export function isNews(item: Item, head: Head, now: number): boolean {
  if (head.type === "expiry" && !isPast(head.expiresAt, now)) return false;
  const [newest] = item.versions;
  const held = item.versions.find(({ id }) => id === head.id);
  if (held) return head.type === "expiry" && held === newest && !held.marked;
  if (item.type !== "category") return !item.retired?.includes(head.id);
  if (!newest || newestFirst(head, newest) < 0) return true;
  const version = versionOf(head, 0);
  return head.chunkIds.length === 0 && ranked([...item.versions, version], now).includes(version);
}

/** Notes that version `id` gave way to version `by`, and that the events `ids` can go from the relays. */
export function superseded(item: Item, id: string, by: string, ids: string[], urls: string[]): Item {
  const litter = item.litter.map((entry) => (entry.by === id ? { ...entry, by } : entry));
  if (ids.length > 0 && urls.length > 0) litter.push({ ids, by, urls });
  // A relay that is long away has the oldest at most, and the others have the latest.
  if (litter.length > MOST_LITTER) litter.splice(MOST_LITTER / 2, 1);
  if (item.type === "category") return { ...item, litter };
  const versions = item.versions.filter((version) => version.id !== id);
  return { ...item, litter, versions, retired: [...(item.retired ?? []), id].slice(-MOST_RETIRED) };
}

export function receiptFor(item: Item, { page, call }: Caller): Receipt | undefined {
  return item.receipts.find((receipt) => receipt.page === page && receipt.calls.includes(call));
}

export function withReceipts(item: Item, callers: Caller[], { id, created_at }: Version): Item {
  const receipts = new Map(item.receipts.map((receipt) => [receipt.page, receipt]));
  for (const page of new Set(callers.map((caller) => caller.page))) {
    const made = callers.filter((caller) => caller.page === page).map(({ call }) => call);
    const calls = [...(receipts.get(page)?.calls ?? []), ...made].slice(-Math.max(RECEIPT_CALLS, made.length));
    receipts.delete(page);
    receipts.set(page, { page, calls, id, created_at });
  }
  return { ...item, receipts: [...receipts.values()].slice(-RECEIPT_PAGES) };
}
