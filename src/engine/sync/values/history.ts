/** How a category's value and history change when a version arrives or gives way. */
import {
  displaces,
  isUnconfirmed,
  ranked,
  timeOf,
  withLoss,
  writeIdOf,
  writeOf,
  type Item,
  type Own,
  type Version,
} from "../items/item.ts";
import type { Newest } from "../read/relay-views.ts";
import {
  earlierThan,
  isClockSetBack,
  isFarAhead,
  latestFirst,
  provesTaken,
  secondOf,
  stampFor,
  timeAfter,
  type WriteTime,
} from "../write/stamp.ts";
import { rfc3339 } from "../wire/format.ts";
import type { Stamp } from "../wire/restamp.ts";

/** The stamp, unless that was raised far beyond the write, as for a relay that takes no old events. */
export function updatedAtOf(version: Version): string {
  const { at, seen = 0 } = timeOf(version);
  // A write whose clock was ahead has no true time, and is placed just after what it had seen.
  return rfc3339(at > seen + 1 && isFarAhead(version.created_at * 1000, at) ? secondOf(at) : version.created_at);
}

export interface Making {
  madeAt: number;
  deviceId: string;
  /** The present value was never sent, so its stamp is free. */
  replaces: boolean;
}

/** The stamp of a new value, given the present one and the newest that relays have shown. */
export function stampOver(
  present: Version | undefined,
  shown: Newest,
  making: Making,
  now: number,
): Stamp & { own: Own } {
  const isUnsent = present !== undefined && isUnconfirmed(present);
  // A stamp from a clock that was ahead binds nobody while no relay has taken it.
  const binding = present && !(isUnsent && isClockSetBack(writeOf(present), now)) ? present : undefined;
  const held = isUnsent
    ? { rank: present.own!.base, at: present.own!.baseAt ?? present.own!.base }
    : present && timeOf(present);
  const [{ rank: base, at: baseAt } = { rank: 0, at: 0 }] = [held, shown.time]
    .filter((time) => time !== undefined)
    .sort(latestFirst);
  const times = [binding ? timeOf(binding) : { at: base, rank: base }, shown.time].filter((time) => time !== undefined);
  const [known] = times.sort(latestFirst);
  // What a device had seen of others stays the same through a run of its own writes.
  const isOwnRun = present?.deviceId === making.deviceId && (shown.time?.rank ?? 0) <= timeOf(present).rank;
  const time = timeAfter(making.madeAt, known, isOwnRun ? timeOf(present).seen : undefined);
  const over = Math.max(shown.stamp, binding ? binding.created_at - Number(making.replaces) : -1);
  const own = { base, baseAt, ...(isUnsent && { earlier: earlierThan(writeOf(present)) }) };
  return { created_at: stampFor(time, over), time, own };
}

/** A write whose clock was ahead takes its place in the history before the one that replaced it. */
export function demoted(version: Version, { rank }: WriteTime): Version {
  const time = timeOf(version);
  return time.rank < rank
    ? version
    : { ...version, time: { ...time, at: Math.min(time.at, rank - 1), rank: rank - 1 } };
}

/** Records that the category's value gives way to a write of that time. */
export function withValueBeaten(item: Item, winner: WriteTime): Item {
  const [value] = item.versions;
  if (!value || !isUnconfirmed(value) || provesTaken(winner, writeOf(value))) return item;
  return withLoss(item, { version: demoted(value, winner) });
}

export function withArrival(item: Item, version: Version, now: number): Item {
  const [value, ...history] = item.versions;
  // The marker of the present value takes its place.
  if (!value || value.id === version.id) return { ...item, versions: ranked(version, history, now) };
  if (!displaces(item, version, now)) return { ...item, versions: ranked(value, [...history, version], now) };
  if (writeIdOf(value) === writeIdOf(version)) {
    version.page = value.page;
    return { ...item, versions: ranked(version, history, now) };
  }
  const versions = ranked(version, [demoted(value, timeOf(version)), ...history], now);
  // A relay may hold an earlier stamp of the value that gave way. Other devices go by that one, so this one must too.
  return { ...withValueBeaten(item, timeOf(version)), versions, retired: undefined };
}

/** The values to show as a category's history: the last ten, and any that were lost. */
export function historyOf(item: Item): Version[] {
  const kept = new Set(item.versions.map(writeIdOf));
  const lost = (item.losses ?? []).map(({ version }) => version).filter((version) => !kept.has(writeIdOf(version)));
  return [...item.versions, ...lost.reverse()];
}
