/** A NOTICE does not say which request it is about. A request that runs with no other in flight finds out. */
import type { Teardown } from "../platform/contract.ts";

export interface Turn {
  /** No other request has been in flight since this one began. */
  isAlone: boolean;
  end: Teardown;
}

export interface Turns {
  /** Requests run side by side, in order of asking, except for one that must be `alone`. */
  take(alone: boolean): Promise<Turn>;
}

export function createTurns(): Turns {
  const running = new Set<Turn>();
  const waiting: { alone: boolean; start(turn: Turn): void }[] = [];
  let isExclusive = false;

  function admit(): void {
    while (waiting[0] && (running.size === 0 || !(isExclusive || waiting[0].alone))) {
      const { alone, start } = waiting.shift()!;
      const turn: Turn = { isAlone: running.size === 0, end: () => void (running.delete(turn) && admit()) };
      for (const other of running) other.isAlone = false;
      running.add(turn);
      isExclusive = alone;
      start(turn);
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
