/** A NOTICE does not say which request it is about. To find out, a request is repeated under the exclusive lock. */
import type { Teardown } from "../../platform/contract.ts";

export interface ReadWriteLock {
  /** Requests run side by side, in order of asking, except for one that must be `alone`. Call the result to release the lock. */
  take(alone: boolean): Promise<Teardown>;
}

export function createReadWriteLock(): ReadWriteLock {
  const waiting: { alone: boolean; start(end: Teardown): void }[] = [];
  let [running, isExclusive] = [0, false];

  function end(): void {
    running--;
    admit();
  }

  function admit(): void {
    while (waiting[0] && (running === 0 || !(isExclusive || waiting[0].alone))) {
      const { alone, start } = waiting.shift()!;
      running++;
      isExclusive = alone;
      start(end);
    }
  }

  return {
    take: (alone) =>
      new Promise((start) => {
        waiting.push({ alone, start });
        admit();
      }),
  };
}
