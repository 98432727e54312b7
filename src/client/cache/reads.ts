/** Reads for a cache: the stored events, the relays that each was seen on, and whether it is stale. */
import type { Filter, NostrDB, NostrEvent, Sources } from "../../shared/api.ts";
import { isReplaceable, unixNow } from "../events.ts";
import { featuresOf, type AnyProvider } from "../nip-db.ts";

export interface Entry extends Sources {
  event: NostrEvent;
  /** The event is replaceable and no relay has sent it within `maxAge`, so a newer version may exist. */
  stale: boolean;
}

const NO_SOURCES: Sources = { relays: [], seenAt: null };
const IDS_A_CALL = 10_000;

export function isStale(kind: number, seenAt: number | null, maxAge: number, now: number): boolean {
  return isReplaceable(kind) && maxAge !== Infinity && (seenAt === null || Math.max(now - seenAt, 0) >= maxAge);
}

export function without(key: string, filter: object): Filter {
  return Object.fromEntries(Object.entries(filter).filter(([name]) => name !== key));
}

/**
 * Restricts a filter to the events seen on these relays. A filter with `ids` is left alone: an id identifies one event
 * wherever it came from, so its relays are only hints.
 */
export function pinTo(relays: string[] | undefined, filter: Filter): Filter {
  return relays?.length && !filter.ids ? { ...filter, seenOn: relays } : filter;
}

/** A NIP-29 group's events have meaning only on that group's relay. */
const isOfGroup = ({ kind, tags }: NostrEvent): boolean =>
  (kind >= 39000 && kind < 39010) || tags.some((tag) => tag[0] === "h");

/**
 * Queries a provider that would ignore `seenOn`. It can still answer for named authors, but not for all that a relay
 * holds.
 */
async function queryWithoutSeenOn(db: AnyProvider, filters: Filter[]): Promise<NostrEvent[]> {
  const usable = filters.filter(({ seenOn, authors }) => !seenOn || authors).map((filter) => without("seenOn", filter));
  return usable.length > 0 ? (await db.query(usable)).filter((event) => !isOfGroup(event)) : [];
}

export async function queryStore(db: AnyProvider, filters: Filter[]): Promise<NostrEvent[]> {
  const isPinned = Array.isArray(filters) && filters.some((filter) => filter?.seenOn);
  return isPinned && !(await featuresOf(db)).has("seenOn") ? queryWithoutSeenOn(db, filters) : db.query(filters);
}

async function sourcesOf(db: NostrDB, events: NostrEvent[]): Promise<Sources[]> {
  const calls: Promise<Sources[]>[] = [];
  for (let i = 0; i < events.length; i += IDS_A_CALL) {
    calls.push(db.sources(events.slice(i, i + IDS_A_CALL).map(({ id }) => id)));
  }
  return (await Promise.all(calls)).flat();
}

export async function readEntries(
  db: AnyProvider,
  filters: Filter[],
  maxAge: number,
  query = queryStore,
): Promise<Entry[]> {
  const [events, features] = await Promise.all([query(db, filters), featuresOf(db)]);
  const sources = features.has("sources") ? await sourcesOf(db as NostrDB, events) : [];
  const now = unixNow();
  return events.map((event, i) => {
    const { relays, seenAt } = sources[i] ?? NO_SOURCES;
    return { event, relays, seenAt, stale: isStale(event.kind, seenAt, maxAge, now) };
  });
}
