/** Applies `order/correction.ts` and `order/conflict.ts` to the entries of a map. These are pure functions. */
import { isUnconfirmed, type Own, type Version } from "../items/item.ts";
import { secondOf, type WriteTime } from "../order/clock.ts";
import { ancestorsOf, isLost, withAncestors } from "../order/conflict.ts";
import { correctedTime, isClockSetBack, isFarAhead, needsNewTime, prevails } from "../order/correction.ts";
import type { Rival, Write } from "../order/correction.ts";
import { outranks, type Entry, type MapDocument } from "../wire/map-document.ts";
import { batchOf, isWrittenBy, nameOf, timedEntry, timeOfEntry } from "../wire/map-entry.ts";

/** A stored document with its plaintext. */
export interface Held {
  version: Version;
  document: MapDocument;
}

export interface Decision {
  /** The names of the entries that lost. */
  lost: string[];
  /** The highest rank of the entries that were lowered or dropped. */
  withdrawn?: number;
  /** What must be sent in the document's place, if anything. */
  rewritten?: { document: MapDocument; own: Own };
}

/** A provisional document that was restored from a backup has no list of batches, and all of it is unconfirmed. */
const isUnconfirmedIn = ({ version }: Held, entry: Entry): boolean =>
  isUnconfirmed(version) &&
  (version.own!.batches ? batchOf(entry) in version.own!.batches : version.own!.provisional === true);

/** The same write with a corrected time. */
function corrected(key: string, entry: Entry, write: Write, rival: WriteTime | undefined, now: number): Entry {
  const time = withAncestors(correctedTime(write, rival, now), ancestorsOf(write.time));
  return timedEntry(key, time, nameOf(entry), entry.json);
}

/** The strongest rival of an entry in other documents. `itself` means that one of them has absorbed the entry. */
function rivalOf(
  key: string,
  entry: Entry,
  mine: Held,
  others: Held[],
): (Rival & Pick<Entry, "json">) | "itself" | undefined {
  let best: { entry: Entry; created_at: number } | undefined;
  let erased = 0;
  for (const held of others) {
    if (held.document.erased > mine.document.erased) erased = Math.max(erased, held.document.erased);
    const other = held.document.entries.get(key);
    if (!other || other.rank <= mine.document.erased || isUnconfirmedIn(held, other)) continue;
    if (nameOf(other) === nameOf(entry)) return "itself";
    if (outranks(other, best?.entry)) best = { entry: other, created_at: held.version.created_at };
  }
  if (best && best.entry.rank > erased) {
    return {
      time: timeOfEntry(best.entry, best.created_at),
      outranks: outranks(best.entry, entry),
      beaten: mine.version.own?.replaced?.includes(nameOf(best.entry)),
      isGone: best.entry.json === null,
      json: best.entry.json,
    };
  }
  if (erased === 0) return undefined;
  return { time: { at: erased, rank: erased }, outranks: erased >= entry.rank, isGone: true, json: null };
}

/**
 * Whether an unconfirmed `destroy` must be limited to the entries that it had seen, because its clock was wrong or it
 * is provisional.
 */
function mustNarrowErasure({ erased }: MapDocument, own: Own, others: Held[], now: number): boolean {
  if ((own.erasedOver ?? Infinity) >= erased) return false;
  if (own.provisional && others.some(({ version }) => !isUnconfirmed(version))) return true;
  return own.clockWasAhead === true || isClockSetBack({ time: { at: erased, rank: erased }, own }, now);
}

/** Decides what becomes of the entries of a document that no relay has been seen to hold. */
export function decideUnconfirmed(mine: Held, all: Held[], now: number): Decision {
  const others = all.filter((held) => held !== mine);
  const own = { ...mine.version.own! };
  const batches = { ...own.batches };
  const document = { ...mine.document, entries: new Map(mine.document.entries) };
  const lost: string[] = [];
  let withdrawn: number | undefined;
  let isChanged = mustNarrowErasure(document, own, others, now);
  if (isChanged) document.erased = own.erasedOver!;

  for (const [key, entry] of mine.document.entries) {
    if (!isUnconfirmedIn(mine, entry)) continue;
    const clockWasAhead = (batches[batchOf(entry)] ??= false);
    const rival = rivalOf(key, entry, { ...mine, document }, others);
    if (rival === "itself") continue;
    const time = timeOfEntry(entry);
    // An entry in the same document as this device's `destroy` was made after it, although no relay has either yet.
    const base = Math.max(time.seen ?? 0, own.erasedOver === undefined ? 0 : document.erased);
    const earlier = own.earlierByName?.[nameOf(entry)];
    const write: Write = { time, own: { base, earlier, clockWasAhead, provisional: own.provisional } };

    if (rival && !prevails(write, rival, now)) {
      const isHarmless = rival.json === entry.json || (own.provisional && entry.json === null);
      if (!isHarmless && isLost(write, rival.time)) lost.push(nameOf(entry));
      // An entry that is outranked loses in the merge by itself.
      if (!rival.outranks) isChanged = document.entries.delete(key);
    } else if (rival?.outranks || needsNewTime(write, secondOf(entry.rank), now)) {
      const next = corrected(key, entry, write, rival?.time, now);
      batches[batchOf(entry)] ||= isClockSetBack(write, now);
      document.entries.set(key, next);
      isChanged ||= next.rank !== entry.rank || next.id !== entry.id;
    }
    if ((document.entries.get(key)?.rank ?? 0) < entry.rank) withdrawn = Math.max(withdrawn ?? 0, entry.rank);
  }
  return isChanged ? { lost, withdrawn, rewritten: { document, own: { ...own, batches } } } : { lost };
}

/** This device's confirmed entries that the unchecked documents overwrite without having seen them, by document. */
export function overwrittenUnseen(all: Held[], deviceId: string): Map<Version, string[]> {
  const arrived = all.filter(({ version }) => version.unchecked);
  const before = all.filter(({ version }) => !version.unchecked);
  const erased = Math.max(0, ...before.map(({ document }) => document.erased));
  const winnerIn = (documents: Held[], key: string): [Held, Entry] | undefined =>
    documents.reduce<[Held, Entry] | undefined>((top, held) => {
      const entry = held.document.entries.get(key);
      return entry && entry.rank > erased && outranks(entry, top?.[1]) ? [held, entry] : top;
    }, undefined);

  const lost = new Map<Version, string[]>();
  for (const key of new Set(arrived.flatMap(({ document }) => [...document.entries.keys()]))) {
    const [[held, mine] = [], [, winner] = []] = [winnerIn(before, key), winnerIn(arrived, key)];
    if (!held || !mine || !winner || !outranks(winner, mine) || winner.json === mine.json) continue;
    if (isUnconfirmedIn(held, mine) || !isWrittenBy(deviceId, key, mine) || isWrittenBy(deviceId, key, winner))
      continue;
    if (!isLost({ time: timeOfEntry(mine), own: { base: 0, confirmed: true } }, timeOfEntry(winner))) continue;
    if (!lost.has(held.version)) lost.set(held.version, []);
    lost.get(held.version)!.push(nameOf(mine));
  }
  return lost;
}

/**
 * Release 1.0.0 can leave an entry far in the future, although it was made no later than its document. This gives the
 * entries that are known to be later than that a time at which they win.
 */
export function correctLegacyEntries(all: Held[], now: number): Map<string, Entry> {
  const raised = new Map<string, Entry>();
  const erased = Math.max(0, ...all.map(({ document }) => document.erased));
  for (const { version, document } of all) {
    for (const [key, ahead] of document.entries) {
      if (!isFarAhead(ahead.rank, now)) continue;
      const rival = timeOfEntry(ahead, version.created_at);
      const others = all.flatMap((held) => held.document.entries.get(key) ?? []);
      if (rival.seen !== undefined || others.some((other) => outranks(other, ahead))) continue;
      const plausible = others.filter(({ rank }) => rank > erased && !isFarAhead(rank, now));
      const best = plausible.reduce<Entry | undefined>((top, other) => (outranks(other, top) ? other : top), undefined);
      const time = best && timeOfEntry(best);
      if (time && time.at > rival.at && time.at <= now) raised.set(key, corrected(key, best, { time }, rival, now));
    }
  }
  return raised;
}
