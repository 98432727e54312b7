/** Calls that wait to hear what became of a write. */
import type { Clock } from "../platform/contract.ts";
import type { AttemptResult, Outcome } from "./contract.ts";
import type { Job } from "./job.ts";

interface Waiter {
  job: Job;
  answers: Set<AttemptResult["outcome"]>;
  end(outcome: Outcome): void;
}

export interface Waiters {
  wait(job: Job, until: number): Promise<Outcome>;
  /** A later write of the group stands in for one that it replaced. */
  hear(job: Job, outcome: AttemptResult["outcome"], isQueued: (id: string) => boolean): void;
  /** Ends the waits on groups for which nothing is under way. */
  settle(isBusy: (group: string) => boolean): void;
}

/** Bounds a wait whose end was fixed before the clock was set back. */
const LONGEST_WAIT_MS = 4500;

export function createWaiters(clock: Clock): Waiters {
  const waiters = new Set<Waiter>();
  return {
    wait: (job, until) =>
      new Promise((resolve) => {
        const cancel = clock.after(Math.min(Math.max(0, until - clock.now()), LONGEST_WAIT_MS), () =>
          waiter.end("unknown"),
        );
        const waiter: Waiter = {
          job,
          answers: new Set(),
          end(outcome) {
            cancel();
            waiters.delete(waiter);
            resolve(outcome);
          },
        };
        waiters.add(waiter);
      }),
    hear({ id, group, order }, outcome, isQueued) {
      for (const { job, answers, end } of waiters) {
        if (job.group !== group || (job.id !== id && (order < job.order || isQueued(job.id)))) continue;
        if (outcome === "accepted") end(outcome);
        else if (outcome !== "withdrawn") answers.add(outcome);
      }
    },
    settle(isBusy) {
      for (const { job, answers, end } of waiters) {
        if (!isBusy(job.group)) end(answers.size === 1 && answers.has("refused") ? "refused" : "unknown");
      }
    },
  };
}
