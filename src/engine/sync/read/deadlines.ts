/**
 * How long a read waits for relays, and what their answers prove together. A caller that has a copy does not wait for
 * a relay that was slow last time, although its answer is still used. A caller that has nothing waits for all of them.
 */
import { once } from "../../../shared/once.ts";
import type { Clock, Teardown } from "../../platform/contract.ts";
import type { RelayList } from "../../relays/contract.ts";

/**
 * A `silent` relay did not answer, and a `barred` one refuses this device. A `partial` one may hold more than it sent.
 */
export type RelayAnswer = "complete" | "partial" | "silent" | "barred";

export interface Verdict {
  /** Some relay answered in full. */
  answered: boolean;
  /** The answers are complete, so anything that did not arrive does not exist. */
  complete: boolean;
}

export const UNANSWERED: Verdict = { answered: false, complete: false };

/** The `required` relays are those of an unfinished move. They may hold the only copy, so their silence proves nothing. */
export function verdictOf(answers: Map<string, RelayAnswer>, required: string[]): Verdict {
  const all = [...answers.values()];
  const answered = all.length === 0 || all.includes("complete");
  const hasRequired = required.every((url) => answers.get(url) === "complete");
  return { answered, complete: answered && hasRequired && !all.includes("partial") };
}

export interface Question {
  asked: Map<string, Promise<RelayAnswer>>;
  required: string[];
  /** Whether the caller has no copy, and so would have to report that something does not exist. */
  hasNoCopy(): boolean;
  until?: number;
}

/** The wait for a first answer: with nothing to show, with a copy, and with a copy when the relay was slow last time. */
const FIRST = { withoutCopy: 120_000, withCopy: 8000, slow: 1500 };
/** The wait for the other relays after the first answer. `silent` is for one that gave no sign of life last time. */
const OTHERS = { withoutCopy: 120_000, silent: 2000, withCopy: 1000, slow: 150 };

export function createDeadlines(clock: Clock, relays: RelayList): (question: Question) => Promise<Verdict> {
  const pastAnswers = once(async () => {
    const timedOut = (await relays.dashboard.list()).filter(({ error }) => error?.kind === "timeout");
    const silent = new Set(timedOut.map(({ url }) => url));
    /** How far each relay was behind the first answer, or how long it took to fail. */
    const lags = new Map([...silent].map((url) => [url, Infinity]));
    return { silent, lags };
  });

  return async ({ asked, required, hasNoCopy, until = Infinity }) => {
    const start = clock.now();
    const { silent, lags } = await pastAnswers();
    const answers = new Map<string, RelayAnswer>();
    const waiting = new Set(asked.keys());
    let answeredAt: number | undefined;
    let stopTimer: Teardown | undefined;
    let ended = false;

    function limitFor(url: string, withoutCopy: boolean): number {
      const lag = lags.get(url) ?? 0;
      if (answeredAt === undefined) {
        return start + (withoutCopy ? FIRST.withoutCopy : lag >= FIRST.withCopy ? FIRST.slow : FIRST.withCopy);
      }
      if (withoutCopy) return answeredAt + (silent.has(url) ? OTHERS.silent : OTHERS.withoutCopy);
      return answeredAt + (lag >= OTHERS.withCopy ? OTHERS.slow : OTHERS.withCopy);
    }

    return new Promise((resolve, reject) => {
      function end(waited = 0): void {
        ended = true;
        const all = new Map(answers);
        for (const url of waiting) {
          lags.set(url, Math.max(lags.get(url) ?? 0, waited));
          all.set(url, silent.has(url) && waited >= OTHERS.silent ? "silent" : "partial");
        }
        resolve(verdictOf(all, required));
      }
      function review(): void {
        stopTimer?.();
        if (ended || waiting.size === 0) return end();
        const withoutCopy = hasNoCopy();
        const limit = Math.min(until, Math.max(...[...waiting].map((url) => limitFor(url, withoutCopy))));
        // A clock that is set back meanwhile must not stretch the wait.
        const ms = Math.min(Math.max(0, limit - clock.now()), limit - Math.min(answeredAt ?? start, limit));
        stopTimer = clock.after(ms, () => end(limit - (answeredAt ?? start)));
      }
      for (const [url, work] of asked) {
        work.then((answer) => {
          if (answer === "complete") answeredAt ??= clock.now();
          if (answer === "silent") silent.add(url);
          else silent.delete(url);
          lags.set(url, clock.now() - (answer === "complete" ? answeredAt! : start));
          answers.set(url, answer);
          waiting.delete(url);
          review();
        }, reject);
      }
      review();
    });
  };
}
