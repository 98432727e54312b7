/** What a test relay holds: its rows, and the rules by which one replaces or deletes another. */
import { matchFilter, type Filter as ToolsFilter } from "nostr-tools/filter";
import { verifySchnorr } from "tiny-secp256k1";
import { hasRightId } from "../../src/engine/protocol/authenticity.ts";
import { address, expiryOf, newestFirst, tagValue } from "../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";

export interface StorageRules {
  /** Which of two versions in one second stays. */
  tie: "lowest id" | "first";
  /** The order of results within one second. */
  order: "lowest id" | "last stored";
  /** Applies the `a` tags of a deletion request: all of them, none, or those that name an addressable kind. */
  deletesAddresses: boolean | "addressable";
  /** Refuses an event whose deletion request came before it. */
  remembersDeletions: boolean;
  /** A deleted event stays as a hidden row, which goes on outranking older versions. */
  keepsDeletedRows: boolean;
  /** An expired version goes on outranking older ones. */
  keepsExpiredRows: boolean;
  /** Keeps only the latest kind 41 of an author, as NIP-28 once asked. */
  replacesKind41?: boolean;
  /** A deletion holds only while its request is stored. */
  undoesDeletions?: boolean;
  /** The event that was stored last does not expire until another is stored. */
  keepsLastStored?: boolean;
}

export type Outcome = "stored" | "duplicate" | "outranked" | "deleted";

export interface RelayEvents {
  /** `rivalOf` finds the version that the event replaces, where that is not simply the one at its address. */
  put(event: NostrEvent, rivalOf?: (event: NostrEvent) => NostrEvent | undefined): Outcome;
  /** Deletes what a request names, without storing it. */
  applyDeletion(request: NostrEvent): void;
  /** Matches that are neither deleted nor expired, newest first. */
  find(filter: Filter): NostrEvent[];
  /** Every row, newest first, with the deleted and expired ones that are kept. */
  rows(): readonly NostrEvent[];
  /** Whether a row is neither deleted nor expired. */
  isLive(event: NostrEvent): boolean;
  /** Loses the matches, as a relay that prunes does. */
  forget(filter: Filter): void;
}

export const matches = (filter: Filter, event: NostrEvent): boolean =>
  event.created_at <= (filter.until ?? Infinity) && matchFilter(filter as ToolsFilter, event);

export function isSigned(event: NostrEvent): boolean {
  const [id, pubkey, sig] = [event.id, event.pubkey, event.sig].map((hex) => Buffer.from(hex, "hex"));
  try {
    return hasRightId(event) && verifySchnorr(id!, pubkey!, sig!);
  } catch {
    return false;
  }
}

/** The first `limit` rows that pass the test. */
export function take(rows: readonly NostrEvent[], limit: number, test: (event: NostrEvent) => boolean): NostrEvent[] {
  const found: NostrEvent[] = [];
  for (let at = 0; at < rows.length && found.length < limit; at++) if (test(rows[at]!)) found.push(rows[at]!);
  return found;
}

export function createRelayEvents(now: () => number, rules: StorageRules): RelayEvents {
  const byId = new Map<string, NostrEvent>();
  const byAddress = new Map<string, NostrEvent>();
  const hidden = new Set<string>();
  /** The time of the latest request to delete each `author:id` or address. */
  const deletions = new Map<string, number>();
  let sorted: NostrEvent[] | undefined;
  let lastStored: NostrEvent | undefined;

  function addressOf(event: NostrEvent): string | undefined {
    if (event.kind === 41 && rules.replacesKind41) return `41:${event.pubkey}:`;
    const identifier = tagValue(event, "d") ?? "";
    return address(event.kind, event.pubkey, Buffer.byteLength(identifier) > 255 ? "" : identifier);
  }

  const order =
    rules.order === "lowest id" ? newestFirst : (a: NostrEvent, b: NostrEvent) => b.created_at - a.created_at;
  const rows = (): NostrEvent[] => (sorted ??= [...byId.values()].reverse().sort(order));
  const isExpired = (event: NostrEvent): boolean =>
    expiryOf(event) <= now() && !(rules.keepsLastStored && event === lastStored);
  const isLive = (event: NostrEvent): boolean => !hidden.has(event.id) && !isExpired(event);
  const deletesAddress = (value: string): boolean =>
    rules.deletesAddresses === "addressable" ? /^3\d{4}:/.test(value) : rules.deletesAddresses;

  function drop(event: NostrEvent): void {
    byId.delete(event.id);
    hidden.delete(event.id);
    byAddress.delete(addressOf(event) ?? "");
    sorted = undefined;
    if (event.kind !== 5 || !rules.undoesDeletions) return;
    deletions.clear();
    for (const request of byId.values())
      if (request.kind === 5) request.tags.forEach((tag) => noteDeletion(request, tag));
  }

  function noteDeletion({ pubkey, created_at }: NostrEvent, [name, value = ""]: string[]): void {
    if (name === "e") deletions.set(`${pubkey}:${value}`, created_at);
    else if (name === "a" && deletesAddress(value) && value.split(":")[1] === pubkey)
      deletions.set(value, Math.max(created_at, deletions.get(value) ?? 0));
  }

  const isDeleted = (event: NostrEvent): boolean =>
    deletions.has(`${event.pubkey}:${event.id}`) || event.created_at <= (deletions.get(addressOf(event) ?? "") ?? -1);

  function applyDeletion(request: NostrEvent): void {
    for (const tag of request.tags) {
      noteDeletion(request, tag);
      const [, value = ""] = tag;
      const target = byId.get(value) ?? byAddress.get(value);
      if (!target || !isDeleted(target)) continue;
      if (rules.keepsDeletedRows) hidden.add(target.id);
      else drop(target);
    }
    if (!rules.remembersDeletions) deletions.clear();
  }

  function outranks(rival: NostrEvent, event: NostrEvent): boolean {
    if (!rules.keepsExpiredRows && isExpired(rival)) return false;
    return rules.tie === "first" ? rival.created_at >= event.created_at : newestFirst(rival, event) < 0;
  }

  function find(filter: Filter): NostrEvent[] {
    const candidates = filter.ids ? [...new Set(filter.ids)].flatMap((id) => byId.get(id) ?? []).sort(order) : rows();
    return take(candidates, filter.limit ?? Infinity, (event) => matches(filter, event) && isLive(event));
  }

  return {
    find,
    rows,
    isLive,
    forget: (filter) => take(rows(), filter.limit ?? Infinity, (event) => matches(filter, event)).forEach(drop),
    applyDeletion,
    put(event, rivalOf) {
      if (byId.has(event.id)) return "duplicate";
      const deleted = isDeleted(event);
      if (deleted && !rules.keepsDeletedRows) return "deleted";
      const at = addressOf(event);
      const rival = at === undefined ? undefined : rivalOf ? rivalOf(event) : byAddress.get(at);
      if (rival && outranks(rival, event)) return "outranked";
      if (rival) drop(rival);
      if (at !== undefined) byAddress.set(at, event);
      byId.set(event.id, event);
      lastStored = event;
      sorted = undefined;
      if (deleted) hidden.add(event.id);
      if (event.kind === 5) applyDeletion(event);
      return deleted ? "deleted" : "stored";
    },
  };
}
