/** Pure functions that change an event's visibility and sources. One that has nothing to change returns its argument. */
import type { Sources } from "../../../shared/api.ts";
import type { Attempt, EventRecord } from "../../../shared/dashboard/events.ts";
import { NO_SOURCES } from "../sources.ts";
import { UNHELD } from "../visibility.ts";
import type { Attributes } from "./change.ts";

const MOST_RELAYS = 8;
/** A repeated sighting is written no more often than this. */
const SEEN_AGAIN_SECONDS = 600;

export const PLAIN: Attributes = { visibility: UNHELD, sources: NO_SOURCES };

/** The relay that has been known longest makes room for a new one. */
export function withSighting(sources: Sources, relay: string, now: number): Sources {
  const { relays, seenAt } = sources;
  if (!relays.includes(relay)) return { relays: [...relays, relay].slice(-MOST_RELAYS), seenAt: now };
  return now >= seenAt! && now < seenAt! + SEEN_AGAIN_SECONDS ? sources : { relays, seenAt: now };
}

/** After a plain add, or a relay's acknowledgement. Only a personal event needs to remember who brought it. */
export function published(
  attributes: Attributes,
  personal: boolean,
  site: string | undefined,
  relay: string | undefined,
  now: number,
): Attributes {
  let { visibility, sources } = attributes;
  if (visibility.unpublished)
    visibility = { ...visibility, unpublished: undefined, holders: personal ? visibility.holders : [] };
  const holder = personal ? site : undefined;
  if (holder !== undefined && !visibility.holders.includes(holder))
    visibility = { ...visibility, holders: [...visibility.holders, holder] };
  if (relay) sources = withSighting(sources, holder === undefined ? relay : `${relay} ${holder}`, now);
  return visibility === attributes.visibility && sources === attributes.sources ? attributes : { visibility, sources };
}

/** After a site has added it as unpublished. It must not be stored as published. */
export function withAttempt({ visibility, sources }: Attributes, id: string, attempt: Attempt): Attributes {
  const attempts = [...(visibility.unpublished?.attempts ?? []).filter(({ site }) => site !== attempt.site), attempt];
  return {
    sources,
    visibility: { ...visibility, holders: attempts.map(({ site }) => site), unpublished: { id, attempts } },
  };
}

/** After one of its holders has removed it. Undefined if no other is left. */
export function released({ visibility, sources }: Attributes, site: string): Attributes | undefined {
  const holders = visibility.holders.filter((holder) => holder !== site);
  if (holders.length === 0) return undefined;
  const { unpublished } = visibility;
  const attempts = unpublished?.attempts.filter((attempt) => attempt.site !== site);
  const relays = sources.relays.filter((relay) => !relay.endsWith(` ${site}`));
  return {
    visibility: { ...visibility, holders, unpublished: unpublished && { id: unpublished.id, attempts: attempts! } },
    sources: relays.length > 0 ? { ...sources, relays } : NO_SOURCES,
  };
}

/** After one of its holders has been replaced by another, who may hold it already. */
export function transferred({ visibility, sources }: Attributes, from: string, to: string): Attributes {
  const renamed = (site: string): string => (site === from ? to : site);
  const { unpublished } = visibility;
  const attempts = new Map(
    unpublished?.attempts.map((one) => [renamed(one.site), { ...one, site: renamed(one.site) }]),
  );
  const relays = sources.relays.map((relay) =>
    relay.endsWith(` ${from}`) ? relay.slice(0, relay.length - from.length) + to : relay,
  );
  return {
    visibility: {
      ...visibility,
      holders: [...new Set(visibility.holders.map(renamed))],
      unpublished: unpublished && { id: unpublished.id, attempts: [...attempts.values()] },
    },
    sources: relays.length > 0 ? { ...sources, relays: [...new Set(relays)] } : sources,
  };
}

/** After a backup's record of a published event has been merged in. The stored relays count as the newer ones. */
export function restored(attributes: Attributes, personal: boolean, record: Omit<EventRecord, "event">): Attributes {
  let { visibility, sources } = attributes;
  const holders = [...new Set([...visibility.holders, ...((personal && record.holders) || [])])];
  if (holders.length > visibility.holders.length) visibility = { ...visibility, holders };
  const older = [...new Set(record.sources?.relays)].filter((relay) => !sources.relays.includes(relay));
  const relays = [...older, ...sources.relays].slice(-MOST_RELAYS);
  if (relays.length > sources.relays.length)
    sources = { relays, seenAt: Math.max(sources.seenAt ?? 0, record.sources!.seenAt ?? 0) };
  return visibility === attributes.visibility && sources === attributes.sources ? attributes : { visibility, sources };
}
