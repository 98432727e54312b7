/** What the test relay holds, and the rules by which it takes an event. Its limits are strfry's defaults. */
import { matchFilter, type Filter as ToolsFilter } from "nostr-tools/filter";
import { verifySchnorr } from "tiny-secp256k1";
import { address, expiryOf, hasRightId, newestFirst, tagValue } from "../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";

export const STRFRY_LIMITS = {
  eventBytes: 65_536,
  frameBytes: 131_072,
  /** Results for one filter. */
  results: 500,
  tags: 2000,
  tagValueBytes: 1024,
  filters: 200,
  subscriptions: 20,
  secondsAhead: 900,
  secondsBehind: 94_608_000,
};

export type RelayLimits = typeof STRFRY_LIMITS;

export interface RelayEvents {
  /** Stores an event unless it is held, replaced or deleted, and gives the last two fields of the OK. */
  put(event: NostrEvent): [ok: boolean, reason: string];
  /** Matches that have not expired, newest first. */
  find(filter: Filter): NostrEvent[];
  /** Loses the matches, as a relay that prunes does. */
  forget(filter: Filter): void;
}

export const matches = (filter: Filter, event: NostrEvent): boolean =>
  matchFilter(filter as ToolsFilter, event) && event.created_at <= (filter.until ?? Infinity);

export function isSigned(event: NostrEvent): boolean {
  const [id, pubkey, sig] = [event.id, event.pubkey, event.sig].map((hex) => Buffer.from(hex, "hex"));
  try {
    return hasRightId(event) && verifySchnorr(id!, pubkey!, sig!);
  } catch {
    return false;
  }
}

/** Why a relay with these limits refuses the event, if it does. */
export function breach(event: NostrEvent, limits: RelayLimits, now: number): string | undefined {
  const bytes = Buffer.byteLength(JSON.stringify(event));
  if (bytes > limits.eventBytes) return `invalid: event too large: ${bytes}`;
  if (event.tags.length > limits.tags) return `invalid: too many tags: ${event.tags.length}`;
  if (event.tags.some(([name, value = ""]) => name?.length === 1 && Buffer.byteLength(value) > limits.tagValueBytes))
    return "invalid: tag val too large";
  if (event.created_at > now + limits.secondsAhead) return "invalid: created_at too late";
  if (event.created_at < now - limits.secondsBehind) return "invalid: created_at too early";
  return expiryOf(event) <= now ? "invalid: event expired" : undefined;
}

function slotOf(event: NostrEvent): string | undefined {
  const identifier = tagValue(event, "d") ?? "";
  return address(event.kind, event.pubkey, Buffer.byteLength(identifier) > 255 ? "" : identifier);
}

export function createRelayEvents(now: () => number): RelayEvents {
  const byId = new Map<string, NostrEvent>();
  const bySlot = new Map<string, NostrEvent>();
  /** The time of the latest request to delete each `author:id` or address. */
  const deleted = new Map<string, number>();
  let sorted: NostrEvent[] | undefined;

  function drop(event: NostrEvent): void {
    byId.delete(event.id);
    bySlot.delete(slotOf(event) ?? "");
    sorted = undefined;
  }

  const isDeleted = (event: NostrEvent): boolean =>
    deleted.has(`${event.pubkey}:${event.id}`) || event.created_at <= (deleted.get(slotOf(event) ?? "") ?? -1);

  function applyDeletion({ pubkey, created_at, tags }: NostrEvent): void {
    for (const [name, value = ""] of tags) {
      if (name === "e") deleted.set(`${pubkey}:${value}`, created_at);
      else if (name === "a" && value.split(":")[1] === pubkey)
        deleted.set(value, Math.max(created_at, deleted.get(value) ?? 0));
      const target = byId.get(value) ?? bySlot.get(value);
      if (target && isDeleted(target)) drop(target);
    }
  }

  function find(filter: Filter): NostrEvent[] {
    const candidates = filter.ids
      ? [...new Set(filter.ids)].flatMap((id) => byId.get(id) ?? []).sort(newestFirst)
      : (sorted ??= [...byId.values()].sort(newestFirst));
    const found: NostrEvent[] = [];
    for (const event of candidates) {
      if (found.length === filter.limit) break;
      if (event.created_at > (filter.until ?? Infinity)) continue;
      if (matches(filter, event) && expiryOf(event) > now()) found.push(event);
    }
    return found;
  }

  return {
    find,
    forget: (filter) => find(filter).forEach(drop),
    put(event) {
      if (byId.has(event.id)) return [true, "duplicate: have this event"];
      if (isDeleted(event)) return [false, "deleted: user requested deletion"];
      const slot = slotOf(event);
      const rival = slot === undefined ? undefined : bySlot.get(slot);
      if (rival && expiryOf(rival) > now() && newestFirst(rival, event) < 0)
        return [false, "replaced: have newer event"];
      if (rival) drop(rival);
      if (slot !== undefined) bySlot.set(slot, event);
      byId.set(event.id, event);
      sorted = undefined;
      if (event.kind === 5) applyDeletion(event);
      return [true, ""];
    },
  };
}
