/** Turns deletion requests (NIP-09) and requests to vanish (NIP-62) into tombstones, which outlive the request. */
import type { NostrEvent } from "../../shared/api.ts";
import { isHex32 } from "../../shared/hex.ts";
import { address, addressOf } from "./event.ts";

export const GIFT_WRAP = 1059;
export const [DELETION, VANISH] = [5, 62];

/**
 * A tombstone blocks the events that its key names, if their `created_at` is no later than `until`. The key is
 * `e:{owner}:{id}`, `a:{address}` or `v:{owner}`. An event's owners are its author and, for a gift wrap, its
 * recipients.
 */
export type Tombstone = [key: string, until: number];

function ownAddress(value: string, author: string): string | undefined {
  const [, kind, pubkey, identifier = ""] = /^(\d+):([0-9a-f]{64})(?::(.*))?$/s.exec(value) ?? [];
  return pubkey === author ? address(Number(kind), pubkey, identifier) : undefined;
}

export function tombstonesOf({ kind, pubkey, tags, created_at }: NostrEvent): Tombstone[] {
  if (kind === VANISH) {
    return tags.some(([name, value]) => name === "relay" && value === "ALL_RELAYS")
      ? [[`v:${pubkey}`, created_at]]
      : [];
  }
  if (kind !== DELETION) return [];
  return tags.flatMap(([name, value = ""]): Tombstone[] => {
    if (name === "e" && isHex32(value)) return [[`e:${pubkey}:${value}`, Number.MAX_SAFE_INTEGER]];
    const target = name === "a" && ownAddress(value, pubkey);
    return target ? [[`a:${target}`, created_at]] : [];
  });
}

/** Lists the keys of the tombstones that could apply to an event. */
export function deletionKeysOf(event: NostrEvent): string[] {
  const { kind, id, pubkey, tags } = event;
  if (kind === VANISH) return [];
  const owners = [pubkey];
  if (kind === GIFT_WRAP) for (const [name, value] of tags) if (name === "p" && isHex32(value)) owners.push(value);
  const keys: string[] = [];
  for (const owner of owners) keys.push(`v:${owner}`, ...(kind === DELETION ? [] : [`e:${owner}:${id}`]));
  const place = addressOf(event);
  if (place !== undefined) keys.push(`a:${place}`);
  return keys;
}

/** `until` looks up a tombstone by its key. */
export function isDeleted(event: NostrEvent, until: (key: string) => number | undefined): boolean {
  return deletionKeysOf(event).some((key) => event.created_at <= (until(key) ?? -1));
}
