/** scrypt for a thread that has other work to do meanwhile. */
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { createSerial } from "./serial.ts";

interface Scheduler {
  yield?(): Promise<void>;
  postTask(task: () => void): Promise<void>;
}

/** Each run takes 64 MiB or more. */
const oneAtATime = createSerial();

/** A 32-byte key, with r = 8 and p = 1, at a cost of 2 to the power of `cost`. */
export function scrypt(passphrase: string, salt: string | Uint8Array, cost: number): Promise<Uint8Array> {
  return oneAtATime(async () => {
    // The library pauses with `scheduler.yield()`, after which browsers run it again ahead of every waiting message.
    // An ordinary task takes its turn.
    const { scheduler } = globalThis as { scheduler?: Scheduler };
    if (scheduler) scheduler.yield = (): Promise<void> => scheduler.postTask(() => {});
    try {
      return await scryptAsync(passphrase, salt, { N: 2 ** cost, r: 8, p: 1, dkLen: 32 });
    } finally {
      delete scheduler?.yield;
    }
  });
}
