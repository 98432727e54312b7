/** How app data is laid out in events. docs/sync-format.md is the reference. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { base64url } from "@scure/base";
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { expiryOf, tagValue } from "../../protocol/event.ts";
import { DERIVED_NAMESPACE } from "../../protocol/names.ts";
import { secondOf, type WriteTime } from "../order/clock.ts";

export const APP_DATA = 30078;
export const DELETION = 5;
/** The tag of every event that needs more than the format of a plain value. It gives the format's version. */
export const FORMAT = ["larder", "1"] as const;
export const WRITTEN_AT = "written_at";
/** Lists chunks that repeat a value which is complete in its head, for signers that cannot decrypt so much at once. */
export const PIECES = "pieces";
/** Lists the map's other documents, for a relay whose answers do not reach back to them. */
export const SIBLINGS = "siblings";
export const MOST_SIBLINGS = 32;
const MOST_CHUNKS = 512;

/** A category or a map under one key. */
export interface Address {
  namespace: string;
  pubkey: string;
  type: "category" | "map" | "secretMap";
  name: string;
}

/** What an event's tags say about the version that it stores. */
export interface Head {
  event: NostrEvent;
  /** `expiry` is the marker that outlives an expiring version. `newer` has a later version of the format. */
  type: "value" | "deleted" | "expiry" | "newer" | "malformed";
  id: string;
  created_at: number;
  expiresAt: number | null;
  chunkIds: string[];
  /** The event holds the complete value, which can be read without its chunks. */
  isComplete: boolean;
  time: WriteTime;
}

export const hashOf = (text: string): string => bytesToHex(sha256(utf8ToBytes(text)));
export const randomHex = (bytes: number): string => bytesToHex(randomBytes(bytes));

/**
 * The name by which the engine knows a private or shared namespace. The names of its categories and maps are NIP-44
 * ciphertexts in base64url, whose nonce is an HMAC of the real name. So this device can address them without any key.
 */
export const derivedNamespace = (pubkey: string): string => `derived:${pubkey}`;
export const derivedKeyOf = (namespace: string): string | undefined => DERIVED_NAMESPACE.exec(namespace)?.[1];
const isDerived = (namespace: string): boolean => DERIVED_NAMESPACE.test(namespace);

/** Whether an item is under a key that comes from a secret, and not under the user's. */
export const hasOwnKey = ({ namespace, type }: Address): boolean => type === "secretMap" || isDerived(namespace);

/** A NIP-44 payload starts with a version byte and a nonce of 32 bytes, which make 44 characters. */
const hmacIn = (hiddenName: string): string => bytesToHex(base64url.decode(hiddenName.slice(0, 44)).subarray(1));

export const isHiddenName = (name: string): boolean => /^A[g-v][\w-]{128,500}={0,2}$/.test(name);
export const toHiddenName = (payload: string): string => payload.replaceAll("+", "-").replaceAll("/", "_");
export const toPayload = (hiddenName: string): string => hiddenName.replaceAll("-", "+").replaceAll("_", "/");

export const categoryD = ({ namespace, name }: Pick<Address, "namespace" | "name">): string =>
  isDerived(namespace) ? `larder/v1/value/${hmacIn(name)}` : `${namespace}/${name}/v1`;

/** The tags that say which category an event is a value of. */
export function valueTags(address: Address): string[][] {
  const d = ["d", categoryD(address)];
  return isDerived(address.namespace) ? [d, ["name", address.name]] : [d];
}

/** The category of this namespace that an event is a value of, if any. */
export function categoryNameOf(namespace: string, event: NostrEvent): string | undefined {
  const d = tagValue(event, "d") ?? "";
  const name = isDerived(namespace) ? tagValue(event, "name") : d.split("/")[1];
  if (!name || (isDerived(namespace) && !isHiddenName(name))) return undefined;
  return d === categoryD({ namespace, name }) ? name : undefined;
}

export const markerDOf = (d: string): string => `larder/v1/expiry/${hashOf(d)}`;
export const markerD = (address: Address): string => markerDOf(categoryD(address));
export const mapTag = ({ namespace, name }: Address): string =>
  isDerived(namespace) && isHiddenName(name) ? hmacIn(name) : hashOf(`larder/v1/map/${namespace}/${name}`);
export const newDocumentD = (): string => `larder/v1/map/${randomHex(16)}`;
export const newChunkD = (): string => `larder/v1/chunk/${randomHex(16)}`;

/** The tag values by which an item's events are found. No two items of one key share one. */
export function labelsOf(address: Address): string[] {
  return address.type === "category" ? [categoryD(address), markerD(address)] : [mapTag(address)];
}

export function labelOf(event: NostrEvent): string | undefined {
  return tagValue(event, isDocument(event) ? "z" : "d");
}

/** The addresses must be of one key, and all categories or all maps. */
export function filterFor([first]: Address[], labels: string[]): Filter {
  const tag = first!.type === "category" ? { "#d": labels } : { "#z": labels };
  return { kinds: [APP_DATA], authors: [first!.pubkey], ...tag };
}

export const timeTag = ({ at, rank, seen }: WriteTime): string[] => [WRITTEN_AT, `${at}`, `${rank}`, `${seen ?? ""}`];

/** The time of an event without a `written_at` tag. It may have been written at any moment within its second. */
export const timeOfCreatedAt = (created_at: number): WriteTime => ({
  at: created_at * 1000,
  rank: created_at * 1000 + 999,
});

function readTime({ tags, created_at }: NostrEvent): WriteTime {
  const fields = tags.find(([name]) => name === WRITTEN_AT)?.slice(1) ?? [];
  const [at, rank, seen] = fields.map((field) => (/^\d{1,15}$/.test(field) ? Number(field) : undefined));
  if (at === undefined || rank === undefined || at > rank || secondOf(rank) > created_at)
    return timeOfCreatedAt(created_at);
  return seen === undefined ? { at, rank } : { at, rank, seen };
}

/** The event ids that a tag lists, or none if it is malformed. */
export function idsIn({ tags }: NostrEvent, name: string, most: number): string[] {
  const ids = tags.find((tag) => tag[0] === name)?.slice(1) ?? [];
  return ids.length <= most && ids.every(isHex32) ? ids : [];
}

export const isMarker = (event: NostrEvent): boolean => tagValue(event, "d")?.startsWith("larder/v1/expiry/") ?? false;
export const isDocument = (event: NostrEvent): boolean => tagValue(event, "d")?.startsWith("larder/v1/map/") ?? false;

export function readHead(event: NostrEvent): Head {
  const { id, created_at } = event;
  const [, version = FORMAT[1], role, ...rest] = event.tags.find(([name]) => name === FORMAT[0]) ?? [];
  const time = readTime(event);
  const head: Head = { event, type: "value", id, created_at, expiresAt: null, chunkIds: [], isComplete: true, time };
  if (version !== FORMAT[1]) return { ...head, type: "newer" };
  if (isMarker(event)) {
    const [of, expiresAt = ""] = rest;
    if (role !== "expiry" || !isHex32(of) || !/^\d{1,12}$/.test(expiresAt)) return { ...head, type: "malformed" };
    return { ...head, type: "expiry", id: of, expiresAt: Number(expiresAt) };
  }
  if (!isDocument(event) && expiryOf(event) < Infinity) head.expiresAt = expiryOf(event);
  if (role === "deleted") return { ...head, type: "deleted" };
  if (role === undefined) return { ...head, chunkIds: idsIn(event, PIECES, MOST_CHUNKS) };
  if (role !== "chunks" || rest.length === 0 || rest.length > MOST_CHUNKS || !rest.every(isHex32))
    return { ...head, type: "malformed" };
  return { ...head, chunkIds: rest, isComplete: false };
}

export const isPast = (seconds: number | null, now: number): boolean => seconds !== null && seconds * 1000 <= now;

/** The last second that `Date` writes with a four-digit year. */
const LAST_SECOND = 253_402_300_799;

export function rfc3339(seconds: number): string {
  return new Date(Math.min(seconds, LAST_SECOND) * 1000).toISOString().replace(".000", "");
}
