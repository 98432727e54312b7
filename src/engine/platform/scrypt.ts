/** Runs scrypt without blocking the thread's other work. */
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { createSerial } from "./serial.ts";

interface Scheduler {
  yield?(): Promise<void>;
  postTask(task: () => void): Promise<void>;
}

/** Runs are serialised, because each one takes 64 MiB or more. */
const oneAtATime = createSerial();

/** Derives a 32-byte key with N = 2^cost, r = 8 and p = 1. */
export function scrypt(passphrase: string, salt: string | Uint8Array, cost: number): Promise<Uint8Array> {
  return oneAtATime(async () => {
    // The library pauses with `scheduler.yield()`, but browsers resume that ahead of every waiting message. It is
    // replaced with an ordinary task, which queues behind them.
    const { scheduler } = globalThis as { scheduler?: Scheduler };
    if (scheduler) scheduler.yield = (): Promise<void> => scheduler.postTask(() => {});
    try {
      return await scryptAsync(passphrase, salt, { N: 2 ** cost, r: 8, p: 1, dkLen: 32 });
    } finally {
      delete scheduler?.yield;
    }
  });
}
