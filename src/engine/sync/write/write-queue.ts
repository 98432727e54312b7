/** Serialises the writes to each item. Writes that waited together are committed together, as one version. */
import type { Platform } from "../../platform/contract.ts";
import type { Caller } from "../contract.ts";
import { keyOf } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import type { Address } from "../wire/format.ts";

export interface QueuedWrite<Change, Result> {
  /** Undefined when the write is not a page's, and so is never repeated. */
  caller: Caller | undefined;
  change: Change;
  calledAt: number;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

export interface WriteQueue<Change, Result> {
  add(target: Keyed, caller: Caller | undefined, change: Change): Promise<Result>;
  /** The writes that have been called for and are not committed yet, oldest first. */
  queued(address: Address): QueuedWrite<Change, Result>[];
  /** Resolves when the item's writes so far are committed, or have failed. */
  flushed(address: Address): Promise<void> | undefined;
  /** The same for all items. */
  idle(): Promise<unknown>;
}

/** From its call, a write has this long to read the relays' version, and this long to get a relay's acknowledgement. */
export const READ_MS = 2500;
export const ANSWER_MS = 4500;
/** The minimum time for that read, for a write that has spent its time waiting in the queue. */
export const LEAST_READ_MS = 300;

/** How far a burst of writes may push `created_at` ahead of the clock. */
export const BURST_SECONDS = 25;

interface Batch<Write> {
  writes: Write[];
  /** Later writes can still join it. */
  isOpen: boolean;
  done: Promise<void>;
}

/** `commit` settles each write that it can. If it throws, the rest are rejected. */
export function createWriteQueue<Change, Result>(
  { clock, yieldTask }: Platform,
  commit: (target: Keyed, writes: QueuedWrite<Change, Result>[]) => Promise<void>,
): WriteQueue<Change, Result> {
  type Write = QueuedWrite<Change, Result>;
  /** For each item: the batch that is being committed, and the one that waits for it. */
  const batches = new Map<string, Batch<Write>[]>();

  function openBatch(target: Keyed): Write[] {
    const key = keyOf(target.address);
    const waiting = batches.get(key) ?? [];
    const last = waiting.at(-1);
    if (last?.isOpen) return last.writes;
    const writes: Write[] = [];
    async function run(): Promise<void> {
      await (last?.done ?? yieldTask());
      batch.isOpen = false;
      await commit(target, writes).catch((error: unknown) => writes.forEach(({ reject }) => reject(error)));
      waiting.shift();
      if (waiting.length === 0) batches.delete(key);
    }
    const batch: Batch<Write> = { writes, isOpen: true, done: run() };
    waiting.push(batch);
    batches.set(key, waiting);
    return writes;
  }

  return {
    add: (target, caller, change) =>
      new Promise((resolve, reject) =>
        openBatch(target).push({ caller, change, calledAt: clock.now(), resolve, reject }),
      ),
    queued: (address) => batches.get(keyOf(address))?.flatMap(({ writes }) => writes) ?? [],
    flushed: (address) => batches.get(keyOf(address))?.at(-1)?.done,
    idle: () => Promise.all(Array.from(batches.values(), (waiting) => waiting.at(-1)!.done)),
  };
}
