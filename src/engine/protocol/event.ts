import type { NostrEvent } from "../../shared/api.ts";
import type { Position } from "../../shared/dashboard/events.ts";
import { isHex32 } from "../../shared/hex.ts";
import { isReplaceable } from "../../shared/kinds.ts";
import { LIMITS } from "../../shared/limits.ts";

export type EventTemplate = Pick<NostrEvent, "kind" | "created_at" | "tags" | "content">;

const HEX = /^[0-9a-f]+$/;

function isUnsignedInteger(value: unknown, most: number): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= most;
}

function isTag(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}

/**
 * Returns the seven NIP-01 fields in a fixed order, or a string that says what is malformed. It does not verify the id
 * or the signature.
 */
export function parseEvent(candidate: unknown): NostrEvent | string {
  if (typeof candidate !== "object" || candidate === null) return "an event must be an object";
  const { id, pubkey, created_at, kind, tags, content, sig } = candidate as Record<string, unknown>;
  if (!isHex32(id)) return "id must be 64 lower-case hex digits";
  if (!isHex32(pubkey)) return "pubkey must be 64 lower-case hex digits";
  if (typeof sig !== "string" || sig.length !== 128 || !HEX.test(sig)) return "sig must be 128 lower-case hex digits";
  if (!isUnsignedInteger(created_at, Number.MAX_SAFE_INTEGER)) return "created_at must be a whole number of seconds";
  if (!isUnsignedInteger(kind, 65535)) return "kind must be a whole number from 0 to 65535";
  if (typeof content !== "string") return "content must be a string";
  if (!Array.isArray(tags) || !tags.every(isTag)) return "tags must be lists of strings";
  if (tags.length > LIMITS.eventTags) return "the event has over 20,000 tags";
  return { id, pubkey, created_at, kind, tags: tags as string[][], content, sig };
}

/** Sorts newest first, and then by lowest id. This orders results, and also decides which version of an event wins. */
export function newestFirst(a: Position, b: Position): number {
  return b.created_at - a.created_at || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0);
}

export function tagValue(event: Pick<NostrEvent, "tags">, name: string): string | undefined {
  return event.tags.find((tag) => tag[0] === name)?.[1];
}

/** The address that all versions of an event share, or undefined for a kind that cannot be replaced. */
export function address(kind: number, pubkey: string, identifier: string): string | undefined {
  if (kind >= 30000 && kind < 40000) return `${kind}:${pubkey}:${identifier}`;
  return isReplaceable(kind) ? `${kind}:${pubkey}:` : undefined;
}

export function addressOf(event: NostrEvent): string | undefined {
  return address(event.kind, event.pubkey, event.kind >= 30000 ? (tagValue(event, "d") ?? "") : "");
}

/** The Unix second from which the event is expired (NIP-40), or Infinity. */
export function expiryOf(event: Pick<NostrEvent, "tags">): number {
  const value = tagValue(event, "expiration");
  return value !== undefined && /^\d+$/.test(value) ? Number(value) : Infinity;
}
