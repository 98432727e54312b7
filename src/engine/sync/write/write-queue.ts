/** Writes to one item take turns, and those that waited together become one version. */
import type { Platform } from "../../platform/contract.ts";
import type { Caller } from "../contract.ts";
import { keyOf } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import type { Address } from "../wire/format.ts";

export interface QueuedWrite<Change, Result> {
  /** None when the write is not a page's, and so is never sent twice. */
  caller: Caller | undefined;
  change: Change;
  madeAt: number;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

export interface WriteQueue<Change, Result> {
  add(target: Keyed, caller: Caller | undefined, change: Change): Promise<Result>;
  /** Resolves when the writes queued so far are committed, or have failed. */
  flushed(address: Address): Promise<void> | undefined;
}

/** A write has this long from its call to learn the relays' version, and this long to hear from one. */
export const LEARN_MS = 2500;
export const ANSWER_MS = 4500;
/** The least time that a write which waited its turn still gives the relays. */
export const LEAST_LEARN_MS = 300;

/** `commit` settles each write that it can. If it throws, the rest are rejected. */
export function createWriteQueue<Change, Result>(
  { clock, yieldTask }: Platform,
  commit: (target: Keyed, writes: QueuedWrite<Change, Result>[]) => Promise<void>,
): WriteQueue<Change, Result> {
  const turns = new Map<string, { done: Promise<void>; open?: QueuedWrite<Change, Result>[] }>();

  function openTurn({ signer, address }: Keyed): QueuedWrite<Change, Result>[] {
    const key = keyOf(address);
    const before = turns.get(key);
    if (before?.open) return before.open;
    const writes: QueuedWrite<Change, Result>[] = [];
    async function run(): Promise<void> {
      await (before?.done ?? yieldTask());
      turn.open = undefined;
      await commit({ signer, address }, writes).catch((error: unknown) =>
        writes.forEach(({ reject }) => reject(error)),
      );
      if (turns.get(key) === turn) turns.delete(key);
    }
    const turn: NonNullable<typeof before> = { open: writes, done: run() };
    turns.set(key, turn);
    return writes;
  }

  return {
    add: (target, caller, change) =>
      new Promise((resolve, reject) => openTurn(target).push({ caller, change, madeAt: clock.now(), resolve, reject })),
    flushed: (address) => turns.get(keyOf(address))?.done,
  };
}
