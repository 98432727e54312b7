/** Decides when a document's edits are written: in batches, at a pace that relays accept, with compaction in between. */
import * as Y from "yjs";
import type { WriteStatus, Written } from "../../shared/api.ts";
import type { OversizedCopies } from "./oversized.ts";
import type { UpdateLog } from "./update-log.ts";

/** `saving`: some edit is only in memory. `saved`: all are on this device. `synced`: a relay has them all. */
export type SaveState = "saving" | "saved" | "synced";

type Task = "save" | "seal" | "compact";

export interface SaverParts {
  doc: Y.Doc;
  log: UpdateLog;
  copies: OversizedCopies;
  /** Runs when `state()` may have changed. */
  onChange(): void;
  onError(error: unknown): void;
}

export interface Saver {
  add(update: Uint8Array): void;
  /** Starts writing. Until then edits are only collected. */
  start(hasOversizedCopy: boolean): void;
  /**
   * Writes what is unsaved now, and resolves once all edits so far are on this device. `isLast` means that there may be
   * no further chance, so the open entry is sealed too: no other writer could ever compact it.
   */
  flush(isLast?: boolean): Promise<void>;
  /** Other writers have added entries, which may make compaction due. */
  noteRemoteChange(): void;
  /** Asks the engine whether a relay has everything that was written, and takes the answer unless a write came meanwhile. */
  confirm(ask: () => Promise<WriteStatus>): Promise<void>;
  state(): SaveState;
  /** Starts no further write. */
  stop(): void;
}

/** An edit after a pause waits this long for those that belong with it. */
const DEBOUNCE_MS = 30;
/** With the events of compaction, this keeps a steady typist under one event a second. */
const WRITE_INTERVAL_MS = 1200;
const SEAL_AFTER_IDLE_MS = 30_000;
/** Devices wait for a random time before they compact, so that one's snapshot usually spares the others theirs. */
const COMPACTION_DELAY_MS = 1000;
const COMPACTION_JITTER_MS = 4000;
const RETRY_MS = 5000;
/** Any other failure, such as a signer's refusal, is tried again only at the next edit or `flush`. */
export const TEMPORARY = ["Offline", "Disconnected", "StorageFailed", "StorageFull"];
const NO_ROOM = ["PayloadTooLarge", "LimitExceeded"];

const isOneOf = (names: string[], error: unknown): boolean => names.includes((error as Error | undefined)?.name ?? "");

export function createSaver({ doc, log, copies, onChange, onError }: SaverParts): Saver {
  const writes = new Set<Promise<void>>();
  const timers = new Map<Task, ReturnType<typeof setTimeout>>();
  let unsaved: Uint8Array[] = [];
  let savingCount = 0;
  let phase: "new" | "running" | "stopped" = "new";
  let lastWriteAt = -Infinity;
  let writeCount = 0;
  /** After a failed write, nothing is scheduled until the next edit, retry or `flush`. */
  let hasFailed = false;
  let lastSnapshot = Promise.resolve();
  let status: WriteStatus = "pending";
  /** Some write may not have reached a relay. A later one that does says nothing about it, so only `confirm` can tell. */
  let hasBacklog = true;
  /** The document does not fit, so each save tries a snapshot and otherwise keeps a copy on this device. */
  let isOversized = false;

  function cancel(name: Task): void {
    clearTimeout(timers.get(name));
    timers.delete(name);
  }

  /** A task that falls due during a write is left to the `schedule` that follows every write. */
  function later(name: Task, ms: number, task: () => Promise<void>): void {
    if (timers.has(name)) return;
    const run = (): void => {
      timers.delete(name);
      if (writes.size === 0) track(task).catch(onError);
    };
    timers.set(name, setTimeout(run, ms));
  }

  function schedule(): void {
    if (phase !== "running" || hasFailed || writes.size > 0) return;
    const untilNextWrite = Math.min(WRITE_INTERVAL_MS, lastWriteAt + WRITE_INTERVAL_MS - performance.now());
    if (unsaved.length > 0) later("save", Math.max(DEBOUNCE_MS, untilNextWrite), save);
    if (isOversized) return;
    if (log.hasOpenEntry()) later("seal", SEAL_AFTER_IDLE_MS, () => save(true));
    // A device that only reads never writes, and one that is offline would only pile up snapshots.
    if (writeCount > 0 && status !== "pending" && (log.hasReplaced() || log.needsCompaction())) {
      later("compact", log.hasReplaced() ? 0 : COMPACTION_DELAY_MS + Math.random() * COMPACTION_JITTER_MS, compact);
    }
  }

  function track(task: () => Promise<void>): Promise<void> {
    const write = task().then(
      () => {
        writes.delete(write);
        hasFailed = false;
        schedule();
        onChange();
      },
      (error: unknown) => {
        writes.delete(write);
        hasFailed = true;
        for (const name of timers.keys()) cancel(name);
        if (phase === "running" && isOneOf(TEMPORARY, error)) later("save", RETRY_MS, save);
        onChange();
        throw error;
      },
    );
    writes.add(write);
    return write;
  }

  async function deliver(write: () => Promise<Written<WriteStatus>>): Promise<void> {
    const count = ++writeCount;
    lastWriteAt = performance.now();
    status = "pending";
    const delivery = await write();
    hasBacklog ||= delivery.status === "pending";
    if (count === writeCount && writes.size === 1 && !hasBacklog) status = delivery.status;
  }

  /** Writes the whole document to the map, or if there is no room for it there, to this device alone. */
  async function writeSnapshot(): Promise<void> {
    try {
      await deliver(log.writeSnapshot);
      isOversized = false;
      await copies.clear();
    } catch (error) {
      if (!isOneOf(NO_ROOM, error)) throw error;
      const wasOversized = isOversized;
      isOversized = true;
      if (!(await copies.write(Y.encodeStateAsUpdateV2(doc)))) throw error;
      if (!wasOversized) onError(error);
    }
  }

  /** Snapshots are written one at a time, so that an older one never replaces a newer one. */
  function saveSnapshot(): Promise<void> {
    return (lastSnapshot = lastSnapshot.then(writeSnapshot, writeSnapshot));
  }

  async function save(seal = false, isUrgent = false): Promise<void> {
    if (unsaved.length === 0 && !(seal && log.hasOpenEntry())) return;
    const updates = unsaved;
    unsaved = [];
    savingCount += updates.length;
    try {
      if (isOversized) return await saveSnapshot();
      await deliver(() => log.append(updates, seal, isUrgent)).catch((error: unknown) => {
        if (!isOneOf(NO_ROOM, error)) throw error;
        return saveSnapshot();
      });
    } catch (error) {
      unsaved = [...updates, ...unsaved];
      throw error;
    } finally {
      savingCount -= updates.length;
    }
  }

  async function compact(): Promise<void> {
    if (status === "pending") return;
    if (log.hasReplaced()) await deliver(log.deleteReplaced);
    else if (log.needsCompaction()) await saveSnapshot();
  }

  return {
    add(update) {
      unsaved.push(update);
      hasFailed = false;
      cancel("seal");
      schedule();
      onChange();
    },
    start(hasOversizedCopy) {
      if (phase !== "new") return;
      phase = "running";
      schedule();
      // The document may fit by now. If not, the app is told again.
      if (hasOversizedCopy) track(saveSnapshot).catch(onError);
    },
    async flush(isLast = false) {
      const earlier = [...writes];
      const isBusy = earlier.length > 0;
      // This write does not wait for the others, since the page may be about to close.
      const own = track(() => save(isLast && !isBusy, isLast));
      await Promise.allSettled([own, ...earlier]);
      await own;
      if (isBusy) await track(() => save(isLast && writes.size === 0, isLast));
    },
    noteRemoteChange: schedule,
    async confirm(ask) {
      const [count, wasIdle] = [writeCount, writes.size === 0];
      const answer = await ask();
      if (!wasIdle || count !== writeCount) return;
      const hasChanged = status !== answer;
      status = answer;
      hasBacklog = answer === "pending";
      if (hasChanged) schedule();
      onChange();
    },
    state() {
      if (unsaved.length + savingCount > 0) return "saving";
      return status === "synced" && !isOversized ? "synced" : "saved";
    },
    stop() {
      phase = "stopped";
      for (const name of timers.keys()) cancel(name);
    },
  };
}
