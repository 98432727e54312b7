/** Applies the rules of stamp.ts to a map's entries: finds those that a merge by stamps would get wrong. */
import { isUnconfirmed, type Own, type Version } from "../items/item.ts";
import {
  beats,
  correctedTime,
  isClockSetBack,
  isFarAhead,
  nextStep,
  provesTaken,
  secondOf,
  type Rival,
  type Write,
} from "../write/stamp.ts";
import { outranks, type Entry, type MapDocument } from "./document.ts";
import { batchOf, nameOf, timedEntry, timeOfEntry } from "./entry-time.ts";

export interface Held {
  version: Version;
  document: MapDocument;
}

export interface Ruling {
  /** The names of the writes that gave way. */
  lost: string[];
  /** The highest stamp of the entries that were lowered or dropped. */
  withdrawn?: number;
  /** What must be sent in the document's place, if anything. */
  rewritten?: { document: MapDocument; own: Own };
}

const isUnconfirmedIn = ({ version }: Held, entry: Entry): boolean =>
  isUnconfirmed(version) && version.own!.batches?.[batchOf(entry)] !== undefined;

/** What other documents hold against an entry. `itself` means that one of them has taken it in. */
function rivalOf(key: string, entry: Entry, mine: Held, all: Held[]): Rival | "itself" | undefined {
  let best: { entry: Entry; carriedAt: number } | undefined;
  let erased = 0;
  for (const held of all) {
    if (held === mine) continue;
    if (held.document.erased > mine.document.erased) erased = Math.max(erased, held.document.erased);
    const other = held.document.entries.get(key);
    if (!other || other.stamp <= mine.document.erased || isUnconfirmedIn(held, other)) continue;
    if (nameOf(other) === nameOf(entry)) return "itself";
    if (outranks(other, best?.entry)) best = { entry: other, carriedAt: held.version.created_at };
  }
  if (best && best.entry.stamp > erased)
    return {
      time: timeOfEntry(best.entry, best.carriedAt),
      outranks: outranks(best.entry, entry),
      beaten: mine.version.own?.replaced?.includes(nameOf(best.entry)),
    };
  return erased > 0 ? { time: { at: erased, rank: erased }, outranks: erased >= entry.stamp } : undefined;
}

/** Rules on the entries of a document that no relay has been seen to hold. */
export function ruleOnUnconfirmed(mine: Held, all: Held[], now: number): Ruling {
  const own = { ...mine.version.own!, batches: { ...mine.version.own!.batches } };
  const document = { ...mine.document, entries: new Map(mine.document.entries) };
  const lost: string[] = [];
  let isChanged = false;
  let withdrawn: number | undefined;

  // A destroy whose clock was ahead erases only what it had seen.
  const erasure: Write = { time: { at: document.erased, rank: document.erased }, own };
  if ((own.erasedOver ?? Infinity) < document.erased && (own.clockWasAhead || isClockSetBack(erasure, now))) {
    document.erased = own.erasedOver!;
    isChanged = true;
  }
  for (const [key, entry] of mine.document.entries) {
    if (!isUnconfirmedIn(mine, entry)) continue;
    const time = timeOfEntry(entry);
    // An entry beside this device's own destroy was made after it, though no relay has had either.
    const base = Math.max(time.seen ?? 0, own.erasedOver === undefined ? 0 : document.erased);
    const earlier = own.earlierByName?.[nameOf(entry)];
    const write: Write = { time, own: { base, earlier, clockWasAhead: own.batches[batchOf(entry)] } };
    const shown = rivalOf(
      key,
      entry,
      { ...mine, document },
      all.filter((held) => held !== mine),
    );
    if (shown === "itself") continue;
    const step = nextStep({ ...write, stamp: secondOf(entry.stamp), contested: false, read: "whole", shown }, now);
    if (step === "give way") {
      if (!provesTaken(shown!.time, write)) lost.push(nameOf(entry));
      // One that is outranked loses by itself.
      if (!shown!.outranks) isChanged = document.entries.delete(key);
    } else if (step === "stamp again") {
      const corrected = timedEntry(key, correctedTime(write, shown?.time, now), nameOf(entry), entry.json);
      own.batches[batchOf(entry)] ||= isClockSetBack(write, now);
      document.entries.set(key, corrected);
      isChanged ||= corrected.stamp !== entry.stamp || corrected.id !== entry.id;
    }
    if ((document.entries.get(key)?.stamp ?? 0) < entry.stamp) withdrawn = Math.max(withdrawn ?? 0, entry.stamp);
  }
  return isChanged ? { lost, withdrawn, rewritten: { document, own } } : { lost };
}

/** Entries that are known to be later than one that 1.0.0 left far ahead, stamped again to beat it. */
export function overruling(all: Held[], now: number): Map<string, Entry> {
  const lifted = new Map<string, Entry>();
  const erased = Math.max(0, ...all.map(({ document }) => document.erased));
  for (const { version, document } of all) {
    for (const [key, ahead] of document.entries) {
      if (!isFarAhead(ahead.stamp, now)) continue;
      const others = all.flatMap((held) => held.document.entries.get(key) ?? []);
      if (others.some((other) => outranks(other, ahead))) continue;
      const sane = others.filter(({ stamp }) => stamp > erased && !isFarAhead(stamp, now));
      const best = sane.reduce<Entry | undefined>((top, other) => (outranks(other, top) ? other : top), undefined);
      const rival: Rival = { time: timeOfEntry(ahead, version.created_at), outranks: true };
      const write = best && { time: timeOfEntry(best) };
      if (!write || !beats(write, rival, now)) continue;
      lifted.set(key, timedEntry(key, correctedTime(write, rival.time, now), nameOf(best), best.json));
    }
  }
  return lifted;
}
