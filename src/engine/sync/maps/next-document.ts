/** Turns a draft into the map's next document, and says which stored documents that makes obsolete. */
import { bytesOf, isUnconfirmed, type Item, type Own, type Version } from "../items/item.ts";
import type { Held } from "../merge/map-conflicts.ts";
import { covers, sizeOf, type MapDocument } from "../wire/map-document.ts";
import { batchOf, nameOf, timeOfEntry } from "../wire/map-entry.ts";
import { isBloated, toAbsorb } from "./compaction.ts";
import { unconfirmedOf, type Draft } from "./edits.ts";

export interface NextDocument {
  document: MapDocument;
  covered: Version[];
  /** The size of all of the map's documents afterwards. */
  storedBytes: number;
}

const MOST_REPLACED = 64;
/** How long after another device's write its document is left for that device to replace. */
const ACTIVE_SECONDS = 60;

/** Whether an entry is outranked only by an unconfirmed one that had not seen it, and that may still give way. */
function mayStillWin({ entries }: MapDocument, document: MapDocument, { unconfirmed }: Draft): boolean {
  return [...entries].some(([key, { id, rank }]) => {
    const winner = document.entries.get(key);
    return winner && winner.id !== id && unconfirmed.has(batchOf(winner)) && (timeOfEntry(winner).seen ?? 0) < rank;
  });
}

export function nextDocument(all: Held[], draft: Draft, roomBytes: number, now: number): NextDocument {
  const { map, keys } = draft;
  const bytesAt = (some: Iterable<string>): number => {
    let bytes = 0;
    for (const key of some) bytes += map.entries.get(key)?.bytes ?? 0;
    return bytes;
  };

  function made(of: string[]): NextDocument {
    const document: MapDocument = { erased: map.erased, entries: new Map() };
    for (const key of of) if (map.entries.has(key)) document.entries.set(key, map.entries.get(key)!);
    const isCovered = (old: Held): boolean =>
      covers(document, old.document) && (isUnconfirmed(old.version) || !mayStillWin(old.document, document, draft));
    const covered = all.filter(isCovered).map(({ version }) => version);
    const storedBytes = bytesOf(all.map(({ version }) => version)) - bytesOf(covered) + sizeOf(document);
    return { document, covered, storedBytes };
  }

  const everything = (): NextDocument => made([...keys, ...map.entries.keys()]);
  if (draft.emptied) return everything();
  const candidates = all.map(({ version, document }) => {
    const written = [...keys].filter((key) => document.entries.has(key));
    return {
      document,
      // An unconfirmed entry must not outlive its successor, or it would be judged against it.
      isOutdated: isUnconfirmed(version) && written.length > 0,
      costBytes: bytesAt(document.entries.keys()) - bytesAt(written),
      isActive: version.isForeign === true && Math.abs(now / 1000 - version.created_at) < ACTIVE_SECONDS,
    };
  });
  const absorbed = [...candidates.filter(({ isOutdated }) => isOutdated), ...toAbsorb(candidates, bytesAt(keys))];
  const next = made([...keys, ...absorbed.flatMap(({ document }) => [...document.entries.keys()])]);
  return isBloated(next.storedBytes, draft.bytes) || next.storedBytes > roomBytes ? everything() : next;
}

/** What this device must remember about the document's unconfirmed entries. */
export function ownOf(item: Item, draft: Draft, document: MapDocument, how: Pick<Own, "blind" | "provisional">): Own {
  const { unconfirmed, erasedOver } = draft;
  const batches: Record<string, boolean> = {};
  const earlierByName: Draft["earlierByName"] = {};
  for (const entry of document.entries.values()) {
    const [batch, name] = [batchOf(entry), nameOf(entry)];
    if (unconfirmed.has(batch)) batches[batch] = unconfirmed.get(batch)!;
    if (name in draft.earlierByName) earlierByName[name] = draft.earlierByName[name]!;
  }
  const earlier = unconfirmedOf(item);
  return {
    base: 0,
    batches,
    replaced: draft.replaced.slice(-MOST_REPLACED),
    earlierByName,
    erasedOver,
    blind: how.blind || earlier.some(({ blind }) => blind),
    provisional: how.provisional || earlier.some(({ provisional }) => provisional) || undefined,
  };
}
