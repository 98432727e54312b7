/**
 * A document as a log of Yjs updates in a synced map. Yjs updates are commutative and idempotent, so the document is
 * the merge of all entries, in any order.
 *
 * A map resolves conflicts by last-write-wins, so the log never lets two writers race for a key. Each writer has keys of
 * its own. It overwrites one open entry with its recent edits until that is large, then seals it and starts another. A
 * sealed entry never changes again. Compaction writes a snapshot and deletes only sealed entries that the snapshot
 * contains, so it cannot remove an edit that the compacting device has not seen.
 */
import * as Y from "yjs";
import type { WriteStatus, Written, SyncedMap } from "../../shared/api.ts";
import { LarderError } from "../../shared/errors.ts";
import { LIMITS } from "../../shared/limits.ts";
import { decodeEntry, encodeEntry, MOST_UPDATE_BYTES, toBase64, type Entry } from "./entry.ts";

export type LogMap = Pick<SyncedMap<unknown, WriteStatus>, "set" | "delete">;

export interface UpdateLog {
  /** Applies entries of the map to the document. Resolves to the unreadable ones, which compaction leaves alone. */
  receive(entries: [key: string, value: unknown][], signal?: AbortSignal): Promise<Map<string, LarderError>>;
  /** Notes that a key has left the map. */
  forget(key: string): void;
  /**
   * Adds updates to this writer's open entry. With `seal`, or once it is large, the entry is sealed. With `isUrgent`
   * the map has the write before this task ends, unless it is very large.
   */
  append(updates: Uint8Array[], seal?: boolean, isUrgent?: boolean): Promise<Written<WriteStatus>>;
  hasOpenEntry(): boolean;
  needsCompaction(): boolean;
  /** Writes the whole document as one entry. Rejects with `PayloadTooLarge` if it does not fit. */
  writeSnapshot(): Promise<Written<WriteStatus>>;
  /**
   * Deletes the entries that the last snapshot replaced. Call it only once a relay has the snapshot, or a new device
   * could find neither.
   */
  deleteReplaced(): Promise<Written<WriteStatus>>;
  hasReplaced(): boolean;
}

/** Every write sends the whole open entry again, and every sealed one leaves a deletion marker in the map for good. */
const OPEN_ENTRY_CHARS = 3000;
/** A value's limit, less the room that an entry's other fields take. */
const MOST_ENTRY_CHARS = LIMITS.payloadBytes - 100;
/** A log is compacted when its other sealed entries come to half of its largest, and to at least this much. */
const FEWEST_COMPACTED_CHARS = 16_000;
const MOST_SEALED_ENTRIES = 50;

const tooLarge = (): LarderError =>
  new LarderError(
    "PayloadTooLarge",
    "The document is over 1 MiB when compressed, so its edits no longer sync. Shorten it, or split it into several.",
  );

const damaged = (): LarderError =>
  new LarderError("InvalidPayload", "An update of this document is damaged, and was skipped.");

/** Yjs sorts its inputs again for every item that it merges, so a long list is merged in halves. */
function mergeUpdates(updates: Uint8Array[]): Uint8Array {
  if (updates.length <= 32) return Y.mergeUpdatesV2(updates);
  const half = updates.length >> 1;
  return Y.mergeUpdatesV2([mergeUpdates(updates.slice(0, half)), mergeUpdates(updates.slice(half))]);
}

async function entryThatFits(update: Uint8Array, isUrgent = false): Promise<Entry> {
  const entry = update.length <= MOST_UPDATE_BYTES && (await encodeEntry(update, isUrgent));
  if (!entry || entry.update.length > MOST_ENTRY_CHARS) throw tooLarge();
  return entry;
}

/** `origin` is the transaction origin of the updates that the log applies. */
export function createUpdateLog(map: LogMap, doc: Y.Doc, origin: unknown): UpdateLog {
  const writer = toBase64(crypto.getRandomValues(new Uint8Array(9)));
  /** The size of each sealed entry that the document contains. */
  const sealed = new Map<string, number>();
  let keyCount = 0;
  let open: { key: string; update: Uint8Array } | undefined;
  let isWritingOpenEntry = false;
  let replaced: string[] = [];

  const newKey = (): string => `${writer}.${(keyCount++).toString(36)}`;

  async function writeSealed(key: string, entry: Entry): Promise<Written<WriteStatus>> {
    const delivery = await map.set(key, entry);
    sealed.set(key, entry.update.length);
    return delivery;
  }

  async function extendOpenEntry(
    updates: Uint8Array[],
    seal: boolean,
    isUrgent: boolean,
  ): Promise<Written<WriteStatus>> {
    const update = mergeUpdates(open ? [open.update, ...updates] : updates);
    const entry = await entryThatFits(update, isUrgent);
    const key = open?.key ?? newKey();
    if (seal || entry.update.length > OPEN_ENTRY_CHARS) {
      // A write that fails may have been stored all the same, so the key is not used again either way.
      open = undefined;
      return writeSealed(key, entry);
    }
    open = { key, update };
    return map.set(key, { ...entry, open: true });
  }

  return {
    async receive(entries, signal) {
      const unknown = entries.filter(([key]) => !key.startsWith(writer) && !sealed.has(key));
      const updates = await Promise.allSettled(unknown.map(([, value]) => decodeEntry(value)));
      const failures = new Map<string, LarderError>();
      function apply([key, value]: [string, unknown], index: number): void {
        const update = updates[index]!;
        try {
          if (update.status === "rejected") throw update.reason;
          Y.applyUpdateV2(doc, update.value);
          if (!(value as Entry).open) sealed.set(key, (value as Entry).update.length);
        } catch (error) {
          failures.set(key, error instanceof LarderError ? error : damaged());
        }
      }
      // One transaction, so that an editor shows the result and none of the steps.
      if (!signal?.aborted && unknown.length > 0) Y.transact(doc, () => unknown.forEach(apply), origin, false);
      return failures;
    },
    forget: (key) => void sealed.delete(key),
    async append(updates, seal = false, isUrgent = false) {
      // Two writes of one key must not overlap, since the shorter could be stored last.
      if (isWritingOpenEntry) return writeSealed(newKey(), await entryThatFits(mergeUpdates(updates), isUrgent));
      isWritingOpenEntry = true;
      return extendOpenEntry(updates, seal, isUrgent).finally(() => (isWritingOpenEntry = false));
    },
    hasOpenEntry: () => open !== undefined,
    needsCompaction() {
      const sizes = [...sealed.values()];
      const largest = Math.max(0, ...sizes);
      const others = sizes.reduce((sum, size) => sum + size, 0) - largest;
      return sizes.length > MOST_SEALED_ENTRIES || others > Math.max(FEWEST_COMPACTED_CHARS, largest / 2);
    },
    async writeSnapshot() {
      // Yjs includes the updates that still wait for earlier ones, so the snapshot contains every entry received.
      const [contained, snapshot] = [[...sealed.keys()], Y.encodeStateAsUpdateV2(doc)];
      const delivery = await writeSealed(newKey(), await entryThatFits(snapshot));
      replaced = contained;
      return delivery;
    },
    async deleteReplaced() {
      const keys = replaced.filter((key) => sealed.has(key));
      const deliveries = await Promise.all(keys.map((key) => map.delete(key)));
      for (const key of keys) sealed.delete(key);
      return deliveries.find(({ status }) => status !== "synced") ?? { status: "synced" };
    },
    hasReplaced: () => replaced.some((key) => sealed.has(key)),
  };
}

/** Whether an update holds anything that the entries lack. */
export async function addsTo(entries: [string, unknown][], update: Uint8Array): Promise<boolean> {
  const scratch = new Y.Doc();
  const updates = await Promise.allSettled(entries.map(([, value]) => decodeEntry(value)));
  let hasChanged = false;
  try {
    for (const stored of updates) if (stored.status === "fulfilled") Y.applyUpdateV2(scratch, stored.value);
    scratch.on("updateV2", () => (hasChanged = true));
    Y.applyUpdateV2(scratch, update);
  } catch {
    // With a damaged entry among them, writing the update again is the safe choice.
    return true;
  }
  return hasChanged;
}
