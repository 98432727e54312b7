/** Applies the order to a category: which version is its value, and what its history keeps. These are pure functions. */
import { newestFirst } from "../../protocol/event.ts";
import { compareTimes, compareWrites, secondOf, type Ordered, type WriteTime } from "../order/clock.ts";
import { isLost } from "../order/conflict.ts";
import { isFarAhead, overrule, type Rival } from "../order/correction.ts";
import { isPast, rfc3339, type Head } from "../wire/format.ts";
import {
  expiredTooEarly,
  isGone,
  isProvisional,
  timeOf,
  versionOf,
  withLoss,
  writeIdOf,
  writeOf,
  type Item,
  type Version,
} from "./item.ts";

const HISTORY_LENGTH = 10;

const orderedOf = (version: Version): Ordered => ({
  ...timeOf(version),
  created_at: version.created_at,
  id: version.id,
});

/** Positive if `a` wins over `b`. */
export const compareVersions = (a: Version, b: Version): number => compareWrites(orderedOf(a), orderedOf(b));

/**
 * Whether only the version's expiry marker is known. A marker has its own address, so it cannot replace a value on a
 * relay.
 */
export const isMarkerOnly = ({ deleted, marked }: Version): boolean => deleted && marked;

/** A category's list of versions. The winner stays even if it is a deletion, so that no older value can take its place. */
export function withWinner(winner: Version, others: Version[], now: number): Version[] {
  const writes = new Map<string, Version>();
  for (const version of [winner, ...others.toSorted((a, b) => compareVersions(b, a))])
    if (!writes.has(writeIdOf(version))) writes.set(writeIdOf(version), version);
  const values = [...writes.values()].filter((version) => !isGone(version, now)).slice(0, HISTORY_LENGTH);
  return values[0] === winner ? values : [winner, ...values];
}

/** Describes `other` as the rival of the category's `value`. */
export function rivalOf(item: Item, value: Version, other: Version, now: number): Rival {
  const isKnown = item.versions.some(({ id }) => id === other.id) || (item.retired ?? []).includes(other.id);
  // Some relays keep the first of two versions in one second, whatever their ids.
  const outranks = other.created_at >= value.created_at;
  return { time: timeOf(other), outranks, beaten: isKnown && !isMarkerOnly(value), isGone: isGone(other, now) };
}

/** Whether a version from elsewhere takes the place of the category's value. */
export function displaces(item: Item, other: Version, now: number): boolean {
  const [value] = item.versions;
  if (!value) return true;
  const rival = rivalOf(item, value, other, now);
  const isSameWrite = !rival.beaten && writeIdOf(other) === writeIdOf(value);
  const stays = isSameWrite ? undefined : overrule(writeOf(value), rival, now);
  return !(stays ?? compareVersions(value, other) >= 0);
}

/**
 * Whether a version from elsewhere is worth reading. An older value is read for the history only if it needs no
 * download.
 */
export function isNews(item: Item, head: Head, now: number, isDownloaded = head.isComplete): boolean {
  if (head.type === "expiry" && !isPast(head.expiresAt, now)) return false;
  const [value, ...history] = item.versions;
  const held = item.versions.find(({ id }) => id === head.id);
  if (held && held !== value) return isMarkerOnly(value!) && compareTimes(head.time, timeOf(value!)) > 0;
  if (held) return head.type === "expiry" ? !held.marked : head.type === "value" && expiredTooEarly(held, now);
  if (item.retired?.includes(head.id)) return false;
  const version = versionOf(head, 0);
  if (item.type !== "category" || !value || displaces(item, version, now) || newestFirst(head, value) < 0) return true;
  return isDownloaded && withWinner(value, [...history, version], now).includes(version);
}

/** Lowers an overruled version's time to just before the winner's, so that it sorts as the older of the two. */
export function demoted(version: Version, { rank }: WriteTime): Version {
  const time = timeOf(version);
  return time.rank < rank
    ? version
    : { ...version, time: { ...time, at: Math.min(time.at, rank - 1), rank: rank - 1 } };
}

/** Records the category's value as a lost write, if being replaced by a write with this time is a conflict. */
export function withValueBeaten(item: Item, winner: WriteTime): Item {
  const [value] = item.versions;
  if (!value || (value.deleted && isProvisional(value)) || !isLost(writeOf(value), winner)) return item;
  return withLoss(item, { version: demoted(value, winner) });
}

/**
 * Replaces the value with a copy of the same write. It remains this device's write even if another device signed it
 * again.
 */
function inPlaceOf(value: Version, version: Version): Version {
  if (!value.own || value.id === version.id) return { ...version, page: value.page, own: value.own };
  const earlier = [...(value.own.confirmed ? (value.own.earlier ?? []) : []), timeOf(value).rank];
  return { ...version, page: value.page, own: { base: value.own.base, confirmed: true, earlier } };
}

/** The category after a version has arrived. `isHarmless` says that nothing is lost if it replaces the value. */
export function withArrival(item: Item, version: Version, now: number, isHarmless = false): Item {
  const [value, ...history] = item.versions;
  if (!value) return { ...item, versions: [version] };
  if (value.id !== version.id && !displaces(item, version, now))
    return { ...item, versions: withWinner(value, [...history, version], now) };
  if (value.id === version.id || writeIdOf(value) === writeIdOf(version))
    return { ...item, versions: withWinner(inPlaceOf(value, version), history, now) };
  const older = [value, ...history].map((other) => demoted(other, timeOf(version)));
  const versions = withWinner(version, isProvisional(value) ? older : [older[0]!, ...history], now);
  // `retired` is cleared because a relay may hold the loser as it was before it was signed again. Other devices will
  // compare against that copy, so this device must too.
  return { ...(isHarmless ? item : withValueBeaten(item, timeOf(version))), versions, retired: undefined };
}

/** A category's history: its last ten values, and then the older ones that lost a conflict. */
export function historyOf(item: Item): Version[] {
  const kept = new Set(item.versions.map(writeIdOf));
  const lost = (item.losses ?? []).map(({ version }) => version).filter((version) => !kept.has(writeIdOf(version)));
  return [...item.versions, ...lost.reverse()];
}

/** A value's `created_at`, unless that was raised far beyond the write, as for a relay that refuses old events. */
export function updatedAtOf(version: Version): string {
  const { at, seen = 0 } = timeOf(version);
  // A write whose clock was ahead has no true time, and was placed just after what it had seen.
  return rfc3339(at > seen + 1 && isFarAhead(version.created_at * 1000, at) ? secondOf(at) : version.created_at);
}
