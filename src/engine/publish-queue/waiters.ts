/** The calls that are waiting to hear what became of a write. */
import type { Clock, Teardown } from "../platform/contract.ts";
import type { AttemptResult, Outcome } from "./contract.ts";
import type { Job } from "./job.ts";

export interface Heard {
  outcome: Outcome;
  /** The latest result at each relay that was tried during the wait. */
  results: Map<string, AttemptResult>;
}

interface Waiter {
  job: Job;
  lingerMs: number;
  results: Heard["results"];
  /** Every kind of result that has been heard, including those that a later attempt has replaced. */
  outcomes: Set<AttemptResult["outcome"]>;
  timers: Teardown[];
  end(isSettled: boolean): void;
}

export interface Waiters {
  /** After the first acceptance, the wait goes on for up to `lingerMs`, so that other relays can answer too. */
  wait(job: Job, until: number, lingerMs: number): Promise<Heard>;
  /** The result of a later write in the same group also counts for a write that it has replaced. */
  hear(job: Job, url: string, result: AttemptResult, isQueued: (id: string) => boolean): void;
  /** Ends the waits on those groups, by default of all, for which nothing more is about to happen. */
  settle(isBusy: (group: string) => boolean, groups?: Iterable<string>): void;
}

/** Bounds a wait whose end was chosen before the clock was set back. */
const LONGEST_WAIT_MS = 4500;

export function createWaiters(clock: Clock): Waiters {
  const byGroup = new Map<string, Set<Waiter>>();
  return {
    wait: (job, until, lingerMs) =>
      new Promise((resolve) => {
        const waitMs = Math.min(Math.max(0, until - clock.now()), LONGEST_WAIT_MS);
        const waiters = byGroup.get(job.group) ?? new Set();
        const waiter: Waiter = {
          job,
          lingerMs,
          results: new Map(),
          outcomes: new Set(),
          timers: [clock.after(waitMs, () => waiter.end(false))],
          end(isSettled) {
            const { timers, outcomes, results } = waiter;
            for (const cancel of timers) cancel();
            if (waiters.delete(waiter) && waiters.size === 0) byGroup.delete(job.group);
            const isRefused = isSettled && outcomes.size === 1 && outcomes.has("refused");
            resolve({ outcome: outcomes.has("accepted") ? "accepted" : isRefused ? "refused" : "unknown", results });
          },
        };
        byGroup.set(job.group, waiters.add(waiter));
      }),
    hear({ id, group, order }, url, result, isQueued) {
      if (result.outcome === "withdrawn") return;
      for (const { job, lingerMs, results, outcomes, timers, end } of byGroup.get(group) ?? []) {
        if (job.id !== id && (order < job.order || isQueued(job.id))) continue;
        results.set(url, result);
        outcomes.add(result.outcome);
        if (result.outcome !== "accepted") continue;
        if (lingerMs === 0) end(false);
        else timers.push(clock.after(lingerMs, () => end(false)));
      }
    },
    settle(isBusy, groups = byGroup.keys()) {
      for (const group of groups) {
        const waiters = byGroup.get(group);
        if (waiters && !isBusy(group)) for (const { end } of waiters) end(true);
      }
    },
  };
}
