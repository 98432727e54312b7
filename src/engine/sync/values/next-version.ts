/** Chooses the time and the `created_at` of a new value. */
import { isProvisional, isUnconfirmed, timeOf, writeOf, type Own, type Version } from "../items/item.ts";
import type { Newest } from "../items/relay-views.ts";
import { createdAtFor, latestFirst, timeAfter, type WriteTime } from "../order/clock.ts";
import { ancestorsAfter, withAncestors } from "../order/conflict.ts";
import { earlierThan, isClockSetBack } from "../order/correction.ts";
import type { Timing } from "../wire/sign-again.ts";

export interface NewWrite {
  calledAt: number;
  deviceId: string;
  /** The present value was held back and never sent, so its `created_at` is free. */
  replacesHeld: boolean;
  /** It is adopted, or the key has no relay and the device no copy. */
  isProvisional: boolean;
}

const latestOf = (...times: (WriteTime | undefined)[]): WriteTime | undefined =>
  times.filter((time) => time !== undefined).sort(latestFirst)[0];

/** `present` is this device's value, and `shown` the newest that relays have shown, readable or not. */
export function nextVersion(
  present: Version | undefined,
  shown: Newest,
  write: NewWrite,
  now: number,
): Timing & { own: Own } {
  const unsent = present && isUnconfirmed(present) ? present : undefined;
  // An edit of a provisional value is provisional too, since it was not made in answer to the relays' value either.
  const provisional = write.isProvisional || (present !== undefined && isProvisional(present));
  const shownTime = provisional ? undefined : shown.time;
  const fromRelay = unsent
    ? { rank: unsent.own!.base, at: unsent.own!.baseAt ?? unsent.own!.base }
    : present && timeOf(present);
  const { rank: base = 0, at: baseAt = 0 } = latestOf(fromRelay, shownTime) ?? {};

  // A time from a clock that was ahead can be ignored as long as no relay has accepted it.
  const binding = unsent && isClockSetBack(writeOf(unsent), now) ? undefined : present;
  const known = latestOf(binding ? timeOf(binding) : { at: base, rank: base }, shownTime);
  // Consecutive writes of one device keep the same `seen`, since the device has seen nothing new from others.
  const own = present?.deviceId === write.deviceId && (shownTime?.rank ?? 0) <= timeOf(present).rank && timeOf(present);
  const replaced = own || latestOf(present && timeOf(present), shownTime);
  const time = withAncestors(
    timeAfter(write.calledAt, known, own ? own.seen : undefined),
    ancestorsAfter(replaced, own !== false),
  );

  const over = Math.max(shown.created_at, binding ? binding.created_at - Number(write.replacesHeld) : -1);
  return {
    created_at: createdAtFor(time, over),
    time,
    own: {
      base,
      baseAt,
      ...(unsent && { earlier: earlierThan(writeOf(unsent)) }),
      ...(provisional && { provisional }),
    },
  };
}
