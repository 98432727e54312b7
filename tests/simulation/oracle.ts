/**
 * The four rules of sync, and those of conflicts and adoption, judged in real time from what pages were told and what
 * relays held. The oracle never looks at the times that Larder gives to writes.
 *
 * What no device can know, and so is not demanded:
 * - Which of two writes came first, if one had a wrong clock, and the later one's device had neither shown the earlier
 *   nor a prompt relay that held it. A write may lose by way of such a pair to one that it would beat directly.
 * - Which came first, if the earlier one's clock was fast by just so much that its time fell within the later one's call.
 * - When a `destroy` was made, if it had to erase a stamp that was ahead: its format holds no other time.
 * - Which reading of a clock that went back was the right one, for a write that was unconfirmed at the time.
 * - That its write is lost, if another device wrote in the same millisecond and the winner says that it followed that one.
 * - What a relay holds that cannot be reached, says nothing or bars the device, when another gives a whole answer.
 */
import type { EmptyRead, Write } from "./history.ts";

/** From a call to its first look at the clock. */
const CALL_MS = 50;
/** For an event to get from a relay to a device. */
const TRANSIT_MS = 500;
/** Clocks that are off by no more count as right, for writes that are further apart than the errors. */
const SLIGHT_ERROR_MS = 5000;

const hasGoodClock = (write: Write) => Math.abs(write.clockErrorMs) <= SLIGHT_ERROR_MS && !write.clockWentBack;
const isHeldBefore = (write: Write, url: string, at: number) => (write.heldSince.get(url) ?? Infinity) < at;
const isSyncedBefore = (write: Write, at: number) => write.status === "synced" && write.endedAt! < at;

/** Why a device can tell that `later` was made after `earlier`, if it can. */
export function provenLater(later: Write, earlier: Write): string | undefined {
  if (later.id <= earlier.id) return undefined;
  if (later.isAdopted) return undefined;
  if (later.seen.has(earlier)) return "that its device had seen";
  // A provisional write gives way to any value that it had not seen.
  if (later.isProvisional) return undefined;
  const claimedAt = earlier.madeAt + earlier.clockErrorMs - later.clockErrorMs;
  const isOff = earlier.clockErrorMs !== later.clockErrorMs;
  if (isOff && claimedAt >= later.startedAt && claimedAt <= (later.endedAt ?? later.madeAt + CALL_MS)) return undefined;
  const before = later.startedAt - TRANSIT_MS;
  const isAtHand =
    later.promptRelays.some((url) => isHeldBefore(earlier, url, before)) ||
    (isSyncedBefore(earlier, before) && earlier.relays.every((url) => later.promptRelays.includes(url)));
  if (isAtHand) return "that a prompt relay held";
  // `clear` is only of the keys that its device knows.
  if (later.action === "clear" || !hasGoodClock(later)) return undefined;
  if (later.action === "destroy" && later.followsFastClock) return undefined;

  const margin = CALL_MS + Math.abs(later.clockErrorMs) + Math.abs(earlier.clockErrorMs);
  if (hasGoodClock(earlier) && later.startedAt > earlier.madeAt + margin) return "though both clocks were right";
  if (earlier.clockErrorMs < -SLIGHT_ERROR_MS && isSyncedBefore(earlier, before)) return "from a slow clock";
  const [firstRelay, firstHeld] = [...earlier.heldSince][0] ?? [];
  const cameSecond = firstRelay !== undefined && isHeldBefore(later, firstRelay, firstHeld! - TRANSIT_MS);
  if (earlier.knownAhead && cameSecond && later.startedAt > earlier.madeAt + CALL_MS)
    return "whose stamp was known to be ahead, and which went out after it";
  return undefined;
}

/** The writes that may stand in the end, given that this one was made: itself, and whatever may beat one of them. */
function successors(write: Write, writes: Write[]): Set<Write> {
  const found = new Set([write]);
  for (const loser of found) for (const other of writes) if (!provenLater(loser, other)) found.add(other);
  // No detour lets a write come back against one that was made in answer to it.
  if (write.action !== "clear") for (const other of write.seen) found.delete(other);
  return found;
}

const mayLeaveNothing = (write: Write) => write.value === undefined || write.expiresAt !== undefined;

/** Rule 3. `writes` are all those to a place, and `final` is what it holds in the end, at `now`. */
export function judgeWinner(writes: Write[], final: string | undefined, now: number): [string, string] | undefined {
  const owed = writes.filter(({ isOwed }) => isOwed);
  const sources = writes.filter(
    ({ value, expiresAt = Infinity, isSuperseded }) =>
      !isSuperseded && (expiresAt <= now ? undefined : value) === final,
  );
  if (final === undefined && owed.length === 0) return undefined;
  if (sources.length === 0) {
    const kind = final === undefined ? "an acknowledged write is gone" : "the value has expired, or was never written";
    return [kind, `#${owed.at(-1)?.id}`];
  }
  const ruledOutBy = (source: Write) => owed.findLast((write) => !successors(write, writes).has(source));
  if (!sources.every(ruledOutBy)) return undefined;
  const [winner, loser] = [sources.at(-1)!, ruledOutBy(sources.at(-1)!)!];
  return [`a write lost to an earlier one ${provenLater(loser, winner)}`, `#${loser.id} lost to #${winner.id}`];
}

/** Rule 1. `writes` are those to the place that began before the read ended. */
export function judgeEmpty(writes: Write[], { seen, asked, heard }: EmptyRead): [string, string] | undefined {
  for (const write of writes) {
    if (write.value === undefined || [...successors(write, writes)].some(mayLeaveNothing)) continue;
    const why =
      (seen.has(write) && (write.isOwed || write.heldSince.size > 0) && "the device had seen") ||
      (asked?.relays.every((url) => isHeldBefore(write, url, asked.at)) && "every relay held") ||
      (heard?.relays.some((url) => isHeldBefore(write, url, heard.at)) && "an answering relay held");
    if (why) return [`a read was empty, though ${why} a value`, `#${write.id}`];
  }
  return undefined;
}

/** An adopted value replaces only a deletion or an expired value, and does so at the time of the adoption. */
const mayReplace = (other: Write, write: Write) =>
  other.isAdopted
    ? !other.isSuperseded && mayLeaveNothing(write) && other.madeAt >= write.startedAt
    : other.id > write.id;

const overwrites = (write: Write, writes: Write[]) =>
  writes.filter((other) => other !== write && other.device === write.device && mayReplace(other, write));

/** Rule 2, as a write is answered `synced`. A later write of the same device to the place may stand for it. */
export function isTrulySynced(write: Write, writes: Write[]): boolean {
  const isUntraceable = ({ item, action }: Write) => item.type !== "category" && action !== "set";
  return [write, ...overwrites(write, writes)].some((made) => made.heldSince.size > 0 || isUntraceable(made));
}

/** Rule 4: whether a write lost before any relay took it, other than to its own device. */
export function lostUnsent(write: Write, writes: Write[]): boolean {
  const isTraceable = write.expiresAt === undefined && (write.action === "set" || write.item.type === "category");
  const hasTwin = writes.some(({ device, madeAt }) => device !== write.device && madeAt === write.madeAt);
  return (
    write.isOwed && isTraceable && !hasTwin && write.heldSince.size === 0 && overwrites(write, writes).length === 0
  );
}

/** Whether the device of `write` may have received `other` by the time that `write` was made. */
function mayHaveSeen(write: Write, other: Write): boolean {
  const until = write.offlineSince ?? write.endedAt ?? Infinity;
  return write.seen.has(other) || [...other.heldSince.values()].some((since) => since <= until);
}

/** A write names this many of its ancestors. */
const MOST_ANCESTORS = 4;

/**
 * The conflict rule: whether a relay accepted the write, and other devices then overwrote it without having seen it.
 * `final` is what the place holds in the end. Beyond the reach of the winner's ancestors nothing is demanded, nor of a
 * `destroy`, of wrong clocks, or of two writes in one millisecond.
 */
export function overwrittenUnseen(write: Write, writes: Write[], final: string | undefined): boolean {
  const isKept = write.isOwed && write.value !== undefined && write.expiresAt === undefined && write.heldSince.size > 0;
  if (!isKept || write.value === final || overwrites(write, writes).length > 0) return false;
  const others = writes.filter((other) => other !== write && !write.seen.has(other));
  const isExcuse = (other: Write) =>
    other.action === "destroy" || mayHaveSeen(other, write) || Math.abs(other.madeAt - write.madeAt) <= 1;
  const areClocksRight = writes.every(({ clockErrorMs, clockWentBack }) => clockErrorMs === 0 && !clockWentBack);
  return areClocksRight && others.length <= MOST_ANCESTORS && !others.some(isExcuse);
}

/** Whether a device can have lost a conflict over the write: it had a rival, and neither had seen the other. */
export const mayHaveLost = (write: Write, writes: Write[]): boolean =>
  writes.some((other) => other !== write && !other.seen.has(write) && (!write.seen.has(other) || other.isAdopted));

/** The adoption rule: a provisional value that stands in the end, although every relay had a value that it had not seen. */
export function overwroteRelays(writes: Write[], final: string | undefined, urls: string[]): Write | undefined {
  const winner = writes.find(({ value }) => value !== undefined && value === final);
  if (!winner || !(winner.isAdopted || winner.relays.length === 0) || writes.some(mayLeaveNothing)) return undefined;
  const wasThere = (other: Write) => urls.every((url) => isHeldBefore(other, url, winner.startedAt));
  return writes.some((other) => other !== winner && wasThere(other)) ? winner : undefined;
}
