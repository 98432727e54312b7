/** NIP-01's rules for ordering events and for replacing one version with another. */
import type { NostrEvent } from "../shared/api.ts";
import { isReplaceable as isOnePerAuthor } from "../shared/kinds.ts";

export const FOLLOW_LIST = 3;

export const unixNow = (): number => Math.floor(Date.now() / 1000);

export const isAddressable = (kind: number): boolean => kind >= 30000 && kind < 40000;

/** Whether a newer event can replace one of this kind. This includes the addressable kinds. */
export const isReplaceable = (kind: number): boolean => isOnePerAuthor(kind) || isAddressable(kind);

export const identifierOf = (event: NostrEvent): string =>
  (isAddressable(event.kind) && event.tags.find((tag) => tag[0] === "d")?.[1]) || "";

/** The key that all versions of an event share: its address, or its id if it cannot be replaced. */
export const addressOf = (event: NostrEvent): string =>
  isReplaceable(event.kind) ? `${event.kind}:${event.pubkey}:${identifierOf(event)}` : event.id;

export const newestFirst = (a: NostrEvent, b: NostrEvent): number =>
  b.created_at - a.created_at || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0);

/** Keeps the newest version at each address, and sorts the result newest first. */
export function currentVersions(events: NostrEvent[]): NostrEvent[] {
  const current = new Map<string, NostrEvent>();
  for (const event of [...events].sort(newestFirst)) {
    const address = addressOf(event);
    if (!current.has(address)) current.set(address, event);
  }
  return [...current.values()];
}
