/** Time that jumps from timer to timer, once everything that does not wait on a timer has run. */
export const START = 1_800_000_000_000;

export interface Time {
  now(): number;
  after(ms: number, run: () => void): () => void;
  /** Lets time pass until the work is done. */
  until<T>(work: Promise<T>): Promise<T>;
  pass(ms: number): Promise<void>;
}

const LONGEST_MS = 40 * 86_400_000;
/** Work that keeps this many timers running goes round in a circle. */
const MOST_ROUNDS = 200_000;

export function virtualTime(): Time {
  /** Latest first. */
  const timers: { at: number; run?: () => void }[] = [];
  let now = START;

  function after(ms: number, run: () => void) {
    const timer: (typeof timers)[0] = { at: now + Math.max(0, Math.ceil(ms)), run };
    let [low, high] = [0, timers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (timers[middle].at > timer.at) low = middle + 1;
      else high = middle;
    }
    timers.splice(low, 0, timer);
    return () => void (timer.run = undefined);
  }

  async function until<T>(work: Promise<T>): Promise<T> {
    const start = now;
    const state = { done: false };
    const finish = () => (state.done = true);
    work.then(finish, finish);
    await Promise.resolve();
    for (let round = 0; ; round++) {
      // A tick that is queued from a microtask runs when all microtasks have.
      await new Promise((resolve) => (timers.length > 0 ? process.nextTick(resolve) : setImmediate(resolve)));
      if (state.done) return work;
      while (timers.length > 0 && !timers.at(-1)!.run) timers.pop();
      now = timers.at(-1)?.at ?? now;
      if (now > start + LONGEST_MS || round > MOST_ROUNDS) throw new Error("The work never ended.");
      const due = timers.splice(timers.findLastIndex(({ at }) => at > now) + 1);
      for (const timer of due.reverse()) timer.run?.();
    }
  }

  return { now: () => now, after, until, pass: (ms) => until(new Promise((resolve) => after(ms, () => resolve()))) };
}
