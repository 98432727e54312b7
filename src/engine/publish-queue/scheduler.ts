/**
 * Works through the jobs. Each pair of a relay and a key has a queue, which sends a few jobs at a time. When the relay
 * fails, its whole queue backs off. When it limits the rate, the queue is paced. A refusal delays only the refused job.
 */
import type { NostrEvent } from "../../shared/api.ts";
import type { Platform } from "../platform/contract.ts";
import type { RelayChoice } from "../relays/contract.ts";
import { UNREACHABLE } from "../relays/messages/reasons.ts";
import { afterFailure, LONGEST_IDLE_WAIT_MS, LONGEST_WAIT_MS, retryTimeOf, type Backoff } from "./backoff.ts";
import type { AttemptResult, Change, Records } from "./contract.ts";
import { createJobTable, type JobTable } from "./job-table.ts";
import { accepted, changesFor, dueRefusals, forwardGroup, isFinished, JOB_PREFIX, owedTo, refused } from "./job.ts";
import { withoutExpiredTargets, type Job, type Refusal } from "./job.ts";
import { queueKey, type RelayQueue } from "./relay-queue.ts";
import { createWaiters, type Heard } from "./waiters.ts";
import { createWakeUp } from "./wake-up.ts";

const BACKOFFS_KEY = "lanes";
/** App data needs reads around each write, which share the relay's few subscriptions. A public event needs none. */
const AT_ONCE = { appData: 8, publicEvents: 128 };
/** A caller does not wait for a paced write whose turn is further off than this. */
const WORTH_WAITING_MS = 1000;
const LASTING_FAILURES = 3;
/** NIP-01 starts a relay's reason with a word and a colon. The message for a network failure has none. */
const RELAYS_WORDS = /^[a-z-]+:/;

export interface SchedulerParts {
  platform: Platform;
  records: Records;
  relaysOf: RelayChoice;
  deliver(job: Job, queue: RelayQueue, events: NostrEvent[], isRetry: boolean): Promise<AttemptResult>;
  attempted(job: Job, queue: RelayQueue): void;
}

export interface Scheduler extends Pick<JobTable, "jobs" | "inGroup" | "hasGroup" | "unsentBroadcasts"> {
  /** Stores new jobs and removals together with the other changes. A job on `hold` waits for `release`. */
  commit(put: Job[], remove: Job[], changes: Change[], how?: { hold: string[]; durable: boolean }): Promise<void>;
  release(id: string): void;
  outcome(job: Job, until: number, lingerMs?: number): Promise<Heard>;
  errorAt(url: string, author: string | null): string | undefined;
  /** The relay's refusal of a job, or a temporary refusal that keeps being repeated. */
  refusalOf(job: Job, url: string): Pick<Refusal, "reason" | "needsSigning"> | undefined;
  /** Call when `relaysOf` has begun to give other relays. */
  relaysChanged(): void;
  /** Ends the waits after failures and refusals, and resolves when every attempt has ended. */
  retry(applies?: (url: string, author: string | null) => boolean): Promise<void>;
  /** Ends the waits for relays that could not be reached at all. */
  networkIsBack(): void;
  /** Sends what is due, and resolves when every attempt has ended. */
  run(): Promise<void>;
}

export async function loadScheduler(parts: SchedulerParts): Promise<Scheduler> {
  const { platform, records, relaysOf, deliver, attempted } = parts;
  const { clock } = platform;
  const [stored, storedBackoffs] = await Promise.all([
    records.list<Job>(JOB_PREFIX),
    records.get<[string, Backoff][]>(BACKOFFS_KEY),
  ]);
  const backoffs = new Map(storedBackoffs);
  /** Jobs that are not on disk yet, and must not be sent before they are. */
  const unsaved = new Set<string>();
  const held = new Set<string>();
  const table = createJobTable(clock, relaysOf, (id) => unsaved.has(id) || held.has(id));
  const { jobs, queues } = table;
  const waiters = createWaiters(clock);
  const wakeUp = createWakeUp(platform, pump);
  /** For each job that this worker created, the relays at which it has been tried. */
  const tried = new Map<string, Set<string>>();
  const attempts = new Set<{ job: Job; queue: RelayQueue }>();
  /** The groups whose waiters may be done. Undefined stands for all groups. */
  let changedGroups: Set<string> | undefined;
  let idle: (() => void)[] = [];
  let [isPumpDue, pumpedAt] = [false, Infinity];
  for (const job of stored.sort((a, b) => a.order - b.order)) table.set(job);

  function save(changes: Change[]): void {
    // If this write is lost, an event is merely sent again.
    records.write(changes, false).catch(console.error);
    platform.notify("appData");
  }

  function forget(id: string): void {
    for (const index of [table, held, tried]) index.delete(id);
  }

  function update(job: Job): void {
    const isKept = !isFinished(job, relaysOf(job.author), clock.now());
    if (isKept) table.set(job);
    else forget(job.id);
    save(changesFor(job, isKept));
  }

  function setBackoff(key: string, backoff: Backoff | undefined): void {
    if (backoff) backoffs.set(key, backoff);
    else backoffs.delete(key);
    changedGroups = undefined;
    save([[BACKOFFS_KEY, [...backoffs]]]);
  }

  function longestWait({ url, author, hasUrgent }: RelayQueue): number {
    const isUsers = author !== null || relaysOf(null).includes(url) || table.hasGroup(forwardGroup(url));
    return isUsers || hasUrgent() ? LONGEST_WAIT_MS : LONGEST_IDLE_WAIT_MS;
  }

  const resumesAt = (queue: RelayQueue, now: number): number =>
    Math.max(retryTimeOf(backoffs.get(queue.key), longestWait(queue), now), queue.pacer.nextAt());

  function record(id: string, queue: RelayQueue, result: AttemptResult, startedAt: number): void {
    const { outcome, reason: error } = result;
    const [job, before, now] = [jobs.get(id), backoffs.get(queue.key), clock.now()];
    if (job && outcome === "stored" && job.unsent) update({ ...job, unsent: false });
    else if (job && outcome === "accepted") update(accepted(job, queue.url, now));
    else if (job && (outcome === "refused" || outcome === "waiting")) update(refused(job, queue.url, result, now));
    // The job goes to the end of its queue, so that one which always fails does not block the others.
    else if (job) table.set(job);

    if (outcome === "failed" || outcome === "stored") {
      const attempt = { startedAt, error, longestWaitMs: longestWait(queue) };
      setBackoff(queue.key, afterFailure(before, attempt, now, Math.random()));
    } else if (outcome === "refused" && job?.type === "forward")
      setBackoff(queue.key, { failures: 0, retryAt: 0, error });
    else if (outcome !== "withdrawn" && before?.failures) setBackoff(queue.key, undefined);
  }

  async function send(job: Job, queue: RelayQueue): Promise<AttemptResult> {
    const isFirst = tried.get(job.id)?.has(queue.url) === false;
    tried.get(job.id)?.add(queue.url);
    try {
      const events = await records.get<NostrEvent[]>(job.body);
      if (events) return await deliver(job, queue, events, !isFirst);
      if (!jobs.has(job.id)) return { outcome: "withdrawn", reason: "" };
      return { outcome: "refused", reason: "Its events are missing from this device." };
    } catch (error) {
      console.error(error);
      return { outcome: "failed", reason: "The browser's storage failed." };
    }
  }

  async function launch(job: Job, queue: RelayQueue): Promise<void> {
    const [attempt, startedAt, letSleep] = [{ job, queue }, clock.now(), platform.stayAwake()];
    attempts.add(attempt);
    queue.inFlight.add(job.id);
    const result = await send(job, queue);
    attempts.delete(attempt);
    queue.inFlight.delete(job.id);
    record(job.id, queue, result, startedAt);
    waiters.hear(job, queue.url, result, (id) => jobs.get(id)?.unsent === true);
    schedule([job]);
    letSleep();
    attempted(job, queue);
  }

  /** Whether an answer that a caller of this group waits for may come soon. */
  function isBusy(group: string): boolean {
    const now = clock.now();
    // The caller of a broadcast is told the answer of every relay that is not known to be failing.
    const isAwaited = (job: Job, { key }: RelayQueue): boolean =>
      job.type === "broadcast" ? jobs.get(job.id)?.unsent === true || !backoffs.get(key)?.failures : job.unsent;
    const isMoving = (queue: RelayQueue): boolean =>
      queue.pacer.nextAt() <= now + WORTH_WAITING_MS && resumesAt(queue, now) <= Math.max(now, queue.pacer.nextAt());
    for (const { job, queue } of attempts) if (job.group === group && isAwaited(job, queue)) return true;
    return table.inGroup(group).some((job) => {
      if (unsaved.has(job.id)) return true;
      // A held job leaves within a second, which is worth waiting for unless every relay is failing.
      if (held.has(job.id)) return relaysOf(job.author).some((url) => !backoffs.has(queueKey(url, job.author)));
      return table.queuesOf(job.id).some((queue) => queue.isDue(job.id) && isAwaited(job, queue) && isMoving(queue));
    });
  }

  /** Gives up what has expired, and works out again where each job goes. */
  function reviewJobs(now: number): void {
    changedGroups = undefined;
    table.review((job) => {
      const rest = withoutExpiredTargets(job, now);
      const isChanged = rest !== job || isFinished(job, relaysOf(job.author), now);
      if (isChanged && !unsaved.has(job.id)) update(rest);
      else table.set(job);
    });
    for (const [key, { failures }] of backoffs) if (failures > 0 && !queues.has(key)) setBackoff(key, undefined);
  }

  /** Starts as many of a queue's jobs as it allows. Returns the time at which it needs to be looked at again. */
  function advance(queue: RelayQueue, now: number): number {
    const { key, author, inFlight, pacer } = queue;
    if (queue.nextAt() === Infinity) {
      if (inFlight.size > 0 || held.size + unsaved.size > 0) return Infinity;
      // Nothing will show when this outage ends, so a later failure must not count as part of it.
      if (backoffs.get(key)?.failures) setBackoff(key, undefined);
      if (!pacer.isPacing()) queues.delete(key);
      return Infinity;
    }
    const at = Math.max(queue.nextAt(), resumesAt(queue, now));
    if (at > now) return at;
    const most = Math.min(pacer.window(), author === null ? AT_ONCE.publicEvents : AT_ONCE.appData);
    while (inFlight.size < most && queue.nextAt() === 0) launch(jobs.get(queue.take()!)!, queue).catch(console.error);
    return queue.nextAt() || Infinity;
  }

  function pump(): void {
    isPumpDue = false;
    const now = clock.now();
    if (now < pumpedAt || now >= table.earliestDeadline()) reviewJobs(now);
    pumpedAt = now;
    let [due, isUrgent] = [Infinity, false];
    for (const queue of queues.values()) {
      due = Math.min(due, advance(queue, now));
      isUrgent ||= queue.hasUrgent();
    }
    waiters.settle(isBusy, changedGroups);
    changedGroups = new Set();
    wakeUp(due, { isSending: attempts.size + held.size > 0, isUrgent });
    if (attempts.size > 0) return;
    for (const resolve of idle) resolve();
    idle = [];
  }

  function schedule(changed: Job[] = []): void {
    for (const { group } of changed) changedGroups?.add(group);
    if (!isPumpDue) queueMicrotask(pump);
    isPumpDue = true;
  }

  function run(): Promise<void> {
    schedule();
    return new Promise((resolve) => idle.push(resolve));
  }

  /** The start of the outage is kept, so the next wait is as long as it would have been. */
  function endWait(key: string): void {
    const backoff = backoffs.get(key);
    if (backoff) backoffs.set(key, { ...backoff, retryAt: 0 });
  }

  function requeue(id: string): void {
    const job = jobs.get(id);
    if (job) table.set(job);
  }

  return {
    jobs,
    inGroup: table.inGroup,
    hasGroup: table.hasGroup,
    unsentBroadcasts: table.unsentBroadcasts,
    async commit(put, remove, changes, { hold, durable } = { hold: [], durable: false }) {
      const before = [...put, ...remove].map(({ id }) => [id, jobs.get(id), held.has(id)] as const);
      const fresh = put.filter(({ id }) => !jobs.has(id));
      for (const { id } of remove) forget(id);
      for (const { id } of fresh) unsaved.add(id);
      for (const job of put) table.set(job);
      const entries = [
        ...remove.flatMap((job) => changesFor(job, false)),
        ...put.flatMap((job) => changesFor(job, true)),
      ];
      try {
        await records.write([...changes, ...entries], durable || put.some(({ unsent }) => unsent));
        for (const id of hold) if (jobs.has(id)) held.add(id);
        for (const job of fresh.filter(({ id, unsent }) => unsent && jobs.has(id))) tried.set(job.id, new Set());
        // Somebody is waiting for these writes, and their relays may be back.
        for (const job of put.filter(({ unsent, type }) => unsent && type !== "forward")) {
          for (const url of owedTo(job, relaysOf(job.author))) endWait(queueKey(url, job.author));
        }
      } catch (error) {
        for (const [id, job, wasHeld] of before) {
          if (job) table.set(job);
          else table.delete(id);
          if (wasHeld) held.add(id);
        }
        throw error;
      } finally {
        for (const { id } of fresh) unsaved.delete(id);
        for (const [id] of before) {
          const job = jobs.get(id);
          if (job && !unsaved.has(id) && isFinished(job, relaysOf(job.author), clock.now())) update(job);
          else requeue(id);
        }
        platform.notify("appData");
        if (before.length > 0) schedule([...put, ...remove]);
      }
    },
    release(id) {
      if (!held.delete(id)) return;
      requeue(id);
      schedule([jobs.get(id)!]);
    },
    outcome(job, until, lingerMs = 0) {
      schedule([job]);
      return waiters.wait(job, until, lingerMs);
    },
    errorAt: (url, author) => backoffs.get(queueKey(url, author))?.error,
    refusalOf({ refusals, author }, url) {
      const { failures = 0, error = "" } = backoffs.get(queueKey(url, author)) ?? {};
      const isLasting = failures >= LASTING_FAILURES && RELAYS_WORDS.test(error);
      return refusals[url] ?? (isLasting ? { reason: error } : undefined);
    },
    relaysChanged() {
      reviewJobs(clock.now());
      schedule();
    },
    retry(applies) {
      for (const { key, url, author, pacer } of queues.values()) {
        if (!applies) pacer.skipWait();
        if (applies?.(url, author) ?? true) endWait(key);
      }
      for (const job of jobs.values()) {
        const isDue = (url: string): boolean => applies?.(url, job.author) ?? true;
        if (Object.keys(job.refusals).some(isDue)) table.set({ ...job, refusals: dueRefusals(job, isDue) });
      }
      return run();
    },
    networkIsBack() {
      for (const [key, { error }] of backoffs) if (error === UNREACHABLE) endWait(key);
      schedule();
    },
    run,
  };
}
