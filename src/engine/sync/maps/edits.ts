/** What `set`, `delete`, `clear` and `destroy` do to a map's entries. */
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { namespaceFull } from "../items/quota.ts";
import { earlierThan, isFarAhead, timeAfter } from "../write/stamp.ts";
import { sizeOf, type Entry, type MapDocument } from "./document.ts";
import { batchOf, nameOf, newName, timedEntry, timeOfEntry } from "./entry-time.ts";

export type MapEdit = { type: "set"; key: string; json: string | null } | { type: "clear" } | { type: "destroy" };

/** A map with edits applied to it. */
export interface Draft {
  map: MapDocument;
  bytes: number;
  keys: Set<string>;
  /** The batch of its new entries. */
  batch: string;
  /** The batches that no relay has had, with this one, and for each whether the clock was ahead. */
  unconfirmed: Map<string, boolean>;
  /** While no relay has had a destroy: the highest stamp that it erased. */
  erasedOver?: number;
  /** The highest stamp that a relay has shown for a key. An unconfirmed entry may hide it. */
  confirmedStamp(key: string): number;
  /** Whether a key was written or erased elsewhere after the moment `at`, while the edits waited for the relays. */
  isLater(key: string, at: number): boolean;
  /** The names of unconfirmed entries that its own replace. */
  replaced: string[];
  earlierByName: Record<string, number[]>;
  /** The stamp of an entry that this device has withdrawn, but a relay may have. */
  withdrawn: number;
  /** The entries that lost to such a one, and so are not in the map. */
  beaten: Map<string, Entry>;
  /** All of its documents are to be replaced. */
  whole?: "cleared" | "destroyed";
}

const MOST_MAP_BYTES = 4 * LIMITS.payloadBytes;

function entryAfter(
  { map, batch, unconfirmed, erasedOver, confirmedStamp, replaced, earlierByName }: Draft,
  key: string,
  json: string | null,
  at: number,
): Entry {
  const before = map.entries.get(key);
  const known = before ? timeOfEntry(before) : { at: map.erased, rank: map.erased };
  const name = newName(batch);
  if (before && unconfirmed.has(batchOf(before))) {
    replaced.push(nameOf(before));
    const own = { base: 0, earlier: earlierByName[nameOf(before)], clockWasAhead: unconfirmed.get(batchOf(before)) };
    earlierByName[name] = earlierThan({ time: known, own });
  }
  const seen = !before
    ? erasedOver
    : unconfirmed.has(batchOf(before))
      ? Math.max(known.seen ?? 0, confirmedStamp(key))
      : undefined;
  return timedEntry(key, timeAfter(at, known, seen), name, json);
}

/** Applies an edit and gives the entries that it made, or throws and leaves the draft as it was. */
export function apply(draft: Draft, edit: MapEdit, at: number, roomBytes: number): Entry[] {
  const { map } = draft;
  if (edit.type === "set") {
    if (!draft.whole && draft.isLater(edit.key, at)) {
      const lost = timedEntry(edit.key, { at, rank: at }, newName(draft.batch), edit.json);
      draft.beaten.set(edit.key, lost);
      return [lost];
    }
    draft.beaten.delete(edit.key);
    const entry = entryAfter(draft, edit.key, edit.json, at);
    const bytes = draft.bytes + entry.bytes - (map.entries.get(edit.key)?.bytes ?? 0);
    if (bytes > draft.bytes && bytes > roomBytes) throw namespaceFull();
    if (bytes > draft.bytes && bytes > MOST_MAP_BYTES) {
      throw new LarderError("LimitExceeded", "A map holds 4 MiB at most. Delete some keys, or use several maps.");
    }
    map.entries.set(edit.key, entry);
    draft.keys.add(edit.key);
    draft.bytes = bytes;
    return [entry];
  }
  // Erasing up to a stamp that is far ahead would put every key there, so such an entry gets a deletion of its own.
  const isDeleted = (entry: Entry): boolean =>
    edit.type === "clear" ? entry.json !== null : isFarAhead(entry.stamp, at);
  const deletions = new Map<string, Entry>();
  let highest = draft.erasedOver ?? map.erased;
  const later = new Map([...map.entries].filter(([key]) => draft.isLater(key, at)));
  for (const [key, entry] of map.entries) {
    if (later.has(key)) continue;
    if (isDeleted(entry)) deletions.set(key, entryAfter(draft, key, null, at));
    else highest = Math.max(highest, draft.unconfirmed.has(batchOf(entry)) ? timeOfEntry(entry).seen! : entry.stamp);
  }
  if (edit.type === "clear") {
    for (const [key, entry] of deletions) map.entries.set(key, entry);
  } else {
    let erased = Math.max(at, map.erased + 1, isFarAhead(draft.withdrawn, at) ? 0 : draft.withdrawn + 1);
    for (const [key, { stamp }] of map.entries)
      if (!deletions.has(key) && !later.has(key)) erased = Math.max(erased, stamp + 1);
    const kept = [...later].filter(([, { stamp }]) => stamp > erased);
    Object.assign(draft, { map: { erased, entries: new Map([...deletions, ...kept]) }, erasedOver: highest });
  }
  draft.bytes = sizeOf(draft.map);
  draft.whole = edit.type === "destroy" ? "destroyed" : (draft.whole ?? "cleared");
  return [...deletions.values()];
}
