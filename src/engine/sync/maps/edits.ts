/** What `set`, `delete`, `clear`, `destroy` and an adoption do to a map's entries. */
import { LarderError } from "../../../shared/errors.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { isUnconfirmed, type Item, type Own } from "../items/item.ts";
import { timeAfter } from "../order/clock.ts";
import { ancestorsAfter, withAncestors } from "../order/conflict.ts";
import { earlierThan, isFarAhead, isMadeMeanwhile } from "../order/correction.ts";
import { merge, sizeOf, type Entry, type MapDocument } from "../wire/map-document.ts";
import { batchOf, isWrittenBy, nameFor, nameOf, newBatch, timedEntry, timeOfEntry } from "../wire/map-entry.ts";
import { namespaceFull } from "../write/quota.ts";

export type MapEdit =
  | { type: "set"; key: string; json: string | null }
  | { type: "clear" }
  | { type: "destroy" }
  | { type: "adopt"; entries: [key: string, json: string][] };

/** A map with the edits of one commit applied to it. */
export interface Draft {
  map: MapDocument;
  bytes: number;
  /** The keys that were set or deleted. */
  keys: Set<string>;
  deviceId: string;
  /** The batch of its new entries. */
  batch: string;
  /** The unconfirmed batches, including this one, and for each whether the clock was ahead. */
  unconfirmed: Map<string, boolean>;
  /** While a `destroy` is unconfirmed: the highest rank that it erased. */
  erasedOver?: number;
  /** The highest rank that a relay has shown for a key. An unconfirmed entry may hide it. */
  confirmedRank(key: string): number;
  /** Whether a key was written or erased elsewhere after the moment `at`, while the edits waited for the relays. */
  isLater(key: string, at: number): boolean;
  /** The names of the unconfirmed entries that its entries replace. */
  replaced: string[];
  earlierByName: Record<string, number[]>;
  /** The rank of an entry that this device has withdrawn, but that a relay may have. */
  withdrawn: number;
  /** The new entries that have lost already, and so are not in the map. */
  lost: Map<string, Entry>;
  /** All of the map's documents are to be replaced. */
  emptied?: "cleared" | "destroyed";
}

const MOST_MAP_BYTES = 4 * LIMITS.payloadBytes;

export const unconfirmedOf = ({ versions }: Item): Own[] => versions.filter(isUnconfirmed).map(({ own }) => own!);

/** `documents` are the plaintexts of the item's versions. */
export function draftOf(item: Item, documents: MapDocument[], deviceId: string, now: number): Draft {
  const [map, batch, owns] = [merge(documents), newBatch(), unconfirmedOf(item)];
  function isLater(key: string, at: number): boolean {
    const entry = map.entries.get(key);
    const time = entry ? timeOfEntry(entry) : { at: map.erased, rank: map.erased };
    const carries = ({ entries, erased }: MapDocument): boolean =>
      entry ? entries.get(key)?.id === entry.id : erased === map.erased;
    const carriers = item.versions.filter((_, i) => carries(documents[i]!));
    return carriers.length > 0 && carriers.every(({ arrivedAt }) => isMadeMeanwhile(time, arrivedAt, at, now));
  }
  const confirmed = documents.filter((_, i) => !isUnconfirmed(item.versions[i]!));
  return {
    map,
    bytes: sizeOf(map),
    keys: new Set(),
    deviceId,
    batch,
    unconfirmed: new Map([[batch, false], ...owns.flatMap(({ batches = {} }) => Object.entries(batches))]),
    erasedOver: owns.findLast((own) => own.erasedOver !== undefined)?.erasedOver,
    confirmedRank: (key) => Math.max(0, ...confirmed.map(({ entries }) => entries.get(key)?.rank ?? 0)),
    isLater,
    replaced: owns.flatMap((own) => own.replaced ?? []),
    earlierByName: Object.assign({}, ...owns.map((own) => own.earlierByName)) as Draft["earlierByName"],
    withdrawn: item.withdrawn ?? 0,
    lost: new Map(),
  };
}

function entryAfter(draft: Draft, key: string, json: string | null, at: number): Entry {
  const { map, deviceId, unconfirmed, earlierByName } = draft;
  const name = nameFor(deviceId, draft.batch, key);
  const before = map.entries.get(key);
  if (!before)
    return timedEntry(key, timeAfter(at, { at: map.erased, rank: map.erased }, draft.erasedOver), name, json);

  const known = timeOfEntry(before);
  const isUnsent = unconfirmed.has(batchOf(before));
  if (isUnsent) {
    draft.replaced.push(nameOf(before));
    const own = { base: 0, earlier: earlierByName[nameOf(before)], clockWasAhead: unconfirmed.get(batchOf(before)) };
    earlierByName[name] = earlierThan({ time: known, own });
  }
  const seen = isUnsent ? Math.max(known.seen ?? 0, draft.confirmedRank(key)) : undefined;
  const ancestors = ancestorsAfter(known, isWrittenBy(deviceId, key, before));
  return timedEntry(key, withAncestors(timeAfter(at, known, seen), ancestors), name, json);
}

function lose(draft: Draft, key: string, json: string | null, at: number): Entry {
  const entry = timedEntry(key, { at, rank: at }, nameFor(draft.deviceId, newBatch(), key), json);
  draft.lost.set(key, entry);
  return entry;
}

/** Sets all of the entries, or throws if they do not fit. */
function put(draft: Draft, entries: [string, Entry][], roomBytes: number): Entry[] {
  const growth = entries.reduce((sum, [key, { bytes }]) => sum + bytes - (draft.map.entries.get(key)?.bytes ?? 0), 0);
  if (growth > 0 && draft.bytes + growth > roomBytes) throw namespaceFull();
  if (growth > 0 && draft.bytes + growth > MOST_MAP_BYTES) {
    throw new LarderError("LimitExceeded", "A map holds 4 MiB at most. Delete some keys, or use several maps.");
  }
  for (const [key, entry] of entries) {
    draft.map.entries.set(key, entry);
    draft.keys.add(key);
  }
  draft.bytes += growth;
  return entries.map(([, entry]) => entry);
}

function set(draft: Draft, key: string, json: string | null, at: number, roomBytes: number): Entry[] {
  if (!draft.emptied && draft.isLater(key, at))
    return (draft.map.entries.get(key)?.json ?? null) === json ? [] : [lose(draft, key, json, at)];
  draft.lost.delete(key);
  // A deletion is always allowed, although its ancestors can make it larger than a small value.
  return put(
    draft,
    [[key, entryAfter(draft, key, json, at)]],
    json === null && draft.map.entries.has(key) ? Infinity : roomBytes,
  );
}

/** A key that the map already has keeps its value, and the adopted one goes to the history. */
function adopt(draft: Draft, entries: [string, string][], at: number, roomBytes: number): Entry[] {
  const present = (key: string): string | null => draft.map.entries.get(key)?.json ?? null;
  const absent = entries.filter(([key]) => present(key) === null);
  const made = absent.map(([key, json]): [string, Entry] => [key, entryAfter(draft, key, json, at)]);
  const added = put(draft, made, roomBytes);
  for (const [key, json] of entries) if (present(key) !== json) lose(draft, key, json, at);
  return added;
}

function empty(draft: Draft, how: "clear" | "destroy", at: number): Entry[] {
  const { map } = draft;
  // Erasing up to a rank that is far ahead would push every key there, so such an entry gets a deletion of its own.
  const needsDeletion = (entry: Entry): boolean => (how === "clear" ? entry.json !== null : isFarAhead(entry.rank, at));
  const later = new Map([...map.entries].filter(([key]) => draft.isLater(key, at)));
  const deletions = new Map<string, Entry>();
  let highestSeen = draft.erasedOver ?? map.erased;
  let erased = Math.max(at, map.erased + 1, isFarAhead(draft.withdrawn, at) ? 0 : draft.withdrawn + 1);
  for (const [key, entry] of map.entries) {
    if (later.has(key)) continue;
    if (needsDeletion(entry)) deletions.set(key, entryAfter(draft, key, null, at));
    else {
      highestSeen = Math.max(
        highestSeen,
        draft.unconfirmed.has(batchOf(entry)) ? timeOfEntry(entry).seen! : entry.rank,
      );
      erased = Math.max(erased, entry.rank + 1);
    }
  }
  if (how === "clear") {
    for (const [key, entry] of deletions) map.entries.set(key, entry);
  } else {
    const kept = [...later].filter(([, { rank }]) => rank > erased);
    draft.map = { erased, entries: new Map([...deletions, ...kept]) };
    draft.erasedOver = highestSeen;
  }
  draft.bytes = sizeOf(draft.map);
  draft.emptied = how === "destroy" ? "destroyed" : (draft.emptied ?? "cleared");
  return [...deletions.values()];
}

/** Applies an edit and returns the entries that it made, or throws and leaves the map as it was. */
export function apply(draft: Draft, edit: MapEdit, at: number, roomBytes: number): Entry[] {
  if (edit.type === "set") return set(draft, edit.key, edit.json, at, roomBytes);
  return edit.type === "adopt" ? adopt(draft, edit.entries, at, roomBytes) : empty(draft, edit.type, at);
}
