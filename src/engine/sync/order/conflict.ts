/**
 * Tells a conflict from an ordinary overwrite. Each write lists the `rank` of its last few ancestors: the write that it
 * replaced, the one that this had replaced, and so on, ending in 0 if there was none. A device whose write is missing from
 * the winner's ancestors knows that it was overwritten unseen, even if it was offline while others went on writing.
 */
import type { WriteTime } from "./clock.ts";
import type { Write } from "./correction.ts";

export const MOST_ANCESTORS = 4;

/** Release 1.1.0 names only the first ancestor, and other writers name none. */
export const ancestorsOf = ({ ancestors, seen }: WriteTime): number[] =>
  ancestors ?? (seen === undefined ? [] : [seen]);

/** The ancestors of a write that replaces `known`. A device's consecutive writes count as one, which keeps the list short. */
export function ancestorsAfter(known: WriteTime | undefined, isOwn: boolean): number[] {
  if (!known) return [0];
  return isOwn ? ancestorsOf(known) : [known.rank, ...ancestorsOf(known)].slice(0, MOST_ANCESTORS);
}

/** The time with its ancestors, which are left out where `seen` already says the same. */
export function withAncestors({ at, rank, seen }: WriteTime, ancestors: number[]): WriteTime {
  const time = seen === undefined ? { at, rank } : { at, rank, seen };
  const isImplied = ancestors.length === 0 || (ancestors.length === 1 && ancestors[0] === time.seen);
  return isImplied ? time : { ...time, ancestors };
}

/** Whether this device's write, which has given way to `winner`, must be kept and reported as lost. */
export function isLost({ time, own }: Write, winner: WriteTime): boolean {
  if (!own) return false;
  const ancestors = ancestorsOf(winner);
  // A rank that was raised or corrected may be shared with another write, so it does not prove that a relay had this one.
  if (!own.confirmed) return !ancestors.includes(time.rank) || time.rank !== time.at || own.clockWasAhead === true;
  // The list of ancestors may not reach back as far as this write, in which case no conflict is reported.
  return (
    ![time.rank, ...(own.earlier ?? [])].some((rank) => ancestors.includes(rank)) && time.rank > Math.min(...ancestors)
  );
}
