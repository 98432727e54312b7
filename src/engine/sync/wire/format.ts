/** How app data is laid out in events. docs/sync-format.md is the reference. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { expiryOf, isHex32, tagValue } from "../../protocol/event.ts";

export const APP_DATA = 30078;
/** The tag that marks everything beyond a plain value, with the version of its format. */
export const FORMAT = ["larder", "1"] as const;
const MOST_CHUNKS = 512;

/** A category or a map under one key. */
export interface Address {
  namespace: string;
  pubkey: string;
  type: "category" | "map" | "secretMap";
  name: string;
}

/** What the tags of an event say of the version that it stands for. */
export interface Head {
  event: NostrEvent;
  /** `expiry` is the marker that outlives an expiring version. `newer` is of a format that we do not know. */
  type: "value" | "deleted" | "expiry" | "newer" | "malformed";
  id: string;
  created_at: number;
  expiresAt: number | null;
  chunkIds: string[];
}

export const hashOf = (text: string): string => bytesToHex(sha256(utf8ToBytes(text)));
export const randomHex = (bytes: number): string => bytesToHex(randomBytes(bytes));

export const categoryD = ({ namespace, name }: Address): string => `${namespace}/${name}/v1`;
export const markerD = (address: Address): string => `larder/v1/expiry/${hashOf(categoryD(address))}`;
export const mapTag = ({ namespace, name }: Address): string => hashOf(`larder/v1/map/${namespace}/${name}`);
export const newDocumentD = (): string => `larder/v1/map/${randomHex(16)}`;
export const newChunkD = (): string => `larder/v1/chunk/${randomHex(16)}`;

/** The tag values by which an item's events are found. No two items of one key share one. */
export function labelsOf(address: Address): string[] {
  return address.type === "category" ? [categoryD(address), markerD(address)] : [mapTag(address)];
}

export function labelOf(event: NostrEvent): string | undefined {
  const d = tagValue(event, "d");
  return d?.startsWith("larder/v1/map/") ? tagValue(event, "z") : d;
}

/** The addresses must be of one key, and all categories or all maps. */
export function filterFor([first]: Address[], labels: string[]): Filter {
  const tag = first!.type === "category" ? { "#d": labels } : { "#z": labels };
  return { kinds: [APP_DATA], authors: [first!.pubkey], ...tag };
}

export function readHead(address: Address, event: NostrEvent): Head {
  const { id, created_at } = event;
  const [, version = FORMAT[1], role, ...rest] = event.tags.find(([name]) => name === FORMAT[0]) ?? [];
  const head: Head = { event, type: "value", id, created_at, expiresAt: null, chunkIds: [] };
  if (version !== FORMAT[1]) return { ...head, type: "newer" };
  if (address.type === "category" && tagValue(event, "d") !== categoryD(address)) {
    const [of, expiresAt = ""] = rest;
    if (role !== "expiry" || !isHex32(of) || !/^\d{1,12}$/.test(expiresAt)) return { ...head, type: "malformed" };
    return { ...head, type: "expiry", id: of, expiresAt: Number(expiresAt) };
  }
  if (address.type === "category" && expiryOf(event) < Infinity) head.expiresAt = expiryOf(event);
  if (role === "deleted") return { ...head, type: "deleted" };
  if (role === undefined) return head;
  if (role !== "chunks" || rest.length === 0 || rest.length > MOST_CHUNKS || !rest.every(isHex32))
    return { ...head, type: "malformed" };
  return { ...head, chunkIds: rest };
}

export const isPast = (seconds: number | null, now: number): boolean => seconds !== null && seconds * 1000 <= now;

/** The last second that `Date` writes with a four-digit year. */
const LAST_SECOND = 253_402_300_799;

export function rfc3339(seconds: number): string {
  return new Date(Math.min(seconds, LAST_SECOND) * 1000).toISOString().replace(".000", "");
}
