/** The queue's jobs in memory, indexed by group and by relay, so that no step of sending has to look at all of them. */
import type { Clock } from "../platform/contract.ts";
import type { RelayChoice } from "../relays/contract.ts";
import { deadlineOf, owedTo, type Job } from "./job.ts";
import { createRelayQueue, queueKey, type RelayQueue } from "./relay-queue.ts";

export interface JobTable {
  jobs: ReadonlyMap<string, Job>;
  queues: Map<string, RelayQueue>;
  /** Stores a job, and puts it in the queue of each relay that lacks it, unless it is blocked. */
  set(job: Job): void;
  delete(id: string): void;
  inGroup(group: string): Job[];
  hasGroup(group: string): boolean;
  queuesOf(id: string): RelayQueue[];
  unsentBroadcasts(): number;
  /** No job has a deadline before this time. */
  earliestDeadline(): number;
  /** Passes every job to a function that must `set` or `delete` it. */
  review(decide: (job: Job) => void): void;
}

export function createJobTable(clock: Clock, relaysOf: RelayChoice, isBlocked: (id: string) => boolean): JobTable {
  const jobs = new Map<string, Job>();
  const groups = new Map<string, Map<string, Job>>();
  const queues = new Map<string, RelayQueue>();
  const queuesByJob = new Map<string, RelayQueue[]>();
  const unsentBroadcasts = new Set<string>();
  let earliestDeadline = Infinity;

  function queueFor(url: string, author: string | null): RelayQueue {
    const queue = queues.get(queueKey(url, author)) ?? createRelayQueue(clock, url, author);
    queues.set(queue.key, queue);
    return queue;
  }

  const queuesOf = (id: string): RelayQueue[] => queuesByJob.get(id) ?? [];

  return {
    jobs,
    queues,
    queuesOf,
    set(job) {
      const { id, group, author } = job;
      jobs.set(id, job);
      groups.set(group, (groups.get(group) ?? new Map<string, Job>()).set(id, job));
      if (job.type === "broadcast" && job.unsent) unsentBroadcasts.add(id);
      else unsentBroadcasts.delete(id);
      earliestDeadline = Math.min(earliestDeadline, deadlineOf(job));
      const wanted = isBlocked(id) ? [] : owedTo(job, relaysOf(author)).map((url) => queueFor(url, author));
      for (const queue of queuesOf(id)) if (!wanted.includes(queue)) queue.remove(id);
      for (const queue of wanted) queue.put(job);
      queuesByJob.set(id, wanted);
    },
    delete(id) {
      const job = jobs.get(id);
      if (!job) return;
      const group = groups.get(job.group)!;
      for (const queue of queuesOf(id)) queue.remove(id);
      for (const index of [jobs, group, queuesByJob, unsentBroadcasts]) index.delete(id);
      if (group.size === 0) groups.delete(job.group);
    },
    inGroup: (group) => [...(groups.get(group)?.values() ?? [])],
    hasGroup: (group) => groups.has(group),
    unsentBroadcasts: () => unsentBroadcasts.size,
    earliestDeadline: () => earliestDeadline,
    review(decide) {
      earliestDeadline = Infinity;
      for (const job of jobs.values()) decide(job);
    },
  };
}
