/** The parts of a request, and the rule for when its answer is complete. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { addressOf } from "../../protocol/event.ts";
import { forRelays, mostMatches } from "../../relays/messages/filters.ts";
import type { Whereabouts } from "../routing/directory.ts";
import type { RoutedField } from "../routing/targets.ts";

/** One value of a routed filter, such as one author. A filter that is not routed is a single target. */
export interface Target {
  filter: Filter;
  field?: RoutedField;
  value?: string;
  /** Absent until the relay lists have been looked up. */
  whereabouts?: Whereabouts;
  assignments: Assignment[];
}

export interface Sighting extends Pick<NostrEvent, "id" | "pubkey" | "created_at"> {
  address: string | undefined;
}

/** Some targets of one filter, asked of one relay. */
export interface Assignment {
  url: string;
  /** `fixed` relays were named by the call or the user. The user's relays are the `fallback` of routing. */
  role: "fixed" | "routed" | "fallback";
  targets: Target[];
  filter: Filter;
  state: "connecting" | "loading" | "complete" | "failed";
  reason?: string;
  /** Its latest failure was a silence, and not a refusal. */
  isUnreachable?: boolean;
  startedAt: number;
  /** When the relay last sent something, or else when it was asked. */
  heardAt: number;
  /** Counts the batches of its events that are being verified or stored. */
  busy: number;
  hasAnswered?: boolean;
  wasComplete?: boolean;
  /** The statistics expect it to fail. */
  isDoubted: boolean;
  /** It has been silent for so long that routing no longer counts on it. It may still answer. */
  isLate?: boolean;
  isStopped?: boolean;
  /** It has more matches than one read takes, so it works, but its answer is not complete. */
  isTruncated?: boolean;
  /** Paging gave up before the window was full, because the store left out too much of what the relay sent. */
  isUnfilled?: boolean;
  /** The valid events of its first answer. */
  events: Sighting[];
  /** That answer holds every match that is newer than this second. Absent if it had no limit. */
  position?: number;
}

export const urlsOf = (some: Assignment[]): Set<string> => new Set(some.map(({ url }) => url));
export const isPending = ({ state }: Assignment): boolean => state === "connecting" || state === "loading";
export const isWorking = ({ state, isLate }: Assignment): boolean => state !== "failed" && !isLate;
export const isAnswered = ({ state }: Assignment): boolean => state === "complete";

export function sightingOf(event: NostrEvent): Sighting {
  const { id, pubkey, created_at } = event;
  return { id, pubkey, created_at, address: addressOf(event) };
}

/** The targets' filter, narrowed to their values. */
export function filterFor(targets: Target[]): Filter {
  const { filter, field } = targets[0]!;
  return forRelays(field ? { ...filter, [field]: targets.map(({ value }) => value) } : filter);
}

/** Whether the filter asks only for replaceable events of given authors, or for addressable ones with given `d` tags. */
export const asksForReplaceable = ({ ids: _ids, ...filter }: Filter): boolean => mostMatches(filter) < Infinity;

/**
 * Without routing, every relay must have answered in full, or one of them for a replaceable event. With routing, one
 * of the target's own relays must have, and so must those that the call named. The user's relays stand in only for a
 * target that is known to have no relay list.
 */
export function isComplete({ filter, field, whereabouts, assignments }: Target): boolean {
  const needsAll = !asksForReplaceable(filter);
  const answered = assignments.filter((other) => isAnswered(other) && !other.isTruncated && !other.isUnfilled);
  if (!field) return answered.length > 0 && (!needsAll || answered.length === assignments.length);
  if (!whereabouts || (needsAll && assignments.some((other) => other.role === "fixed" && !answered.includes(other)))) {
    return false;
  }
  const { relays, list } = whereabouts;
  const isUnlisted = list === "none" && relays.length === 0;
  return answered.some(({ url, role }) => relays.includes(url) || (isUnlisted && role !== "routed"));
}
