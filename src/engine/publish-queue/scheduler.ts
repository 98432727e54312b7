/**
 * Works through the jobs. Each pair of a relay and an author is a queue, which sends a few jobs at a time and backs
 * off as a whole when the relay fails. A refusal delays only the job that was refused.
 */
import type { NostrEvent } from "../../shared/api.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import type { AttemptResult, Outcome, Records } from "./contract.ts";
import {
  accepted,
  backoff,
  changesFor,
  dueAt,
  isFinished,
  JOB_PREFIX,
  owedTo,
  refused,
  type Job,
  type Refusal,
} from "./job.ts";
import { createWaiters } from "./waiters.ts";

export const ALARM = "outbox";
const BACKOFFS_KEY = "lanes";
const AT_ONCE = 8;
/** If the worker stops in the middle of a delivery, an alarm starts it again after this long. */
const RESCUE_MS = 30_000;
const LASTING_FAILURES = 3;
/** NIP-01 starts a reason with a word and a colon. A failure of the network has none. */
const RELAYS_WORDS = /^[a-z-]+:/;

interface Backoff {
  failures: number;
  retryAt: number;
  error: string;
}

export interface SchedulerParts {
  platform: Platform;
  records: Records;
  relays: string[];
  deliver(job: Job, url: string, events: NostrEvent[], isRetry: boolean): Promise<AttemptResult>;
  attempted(job: Job, url: string): void;
}

export interface Scheduler {
  jobs: ReadonlyMap<string, Job>;
  /** Stores the jobs and the removals with the other changes. A job on `hold` waits for `release`. */
  commit(
    put: Job[],
    remove: Job[],
    changes: [string, unknown][],
    how?: { hold: string[]; durable: boolean },
  ): Promise<void>;
  release(id: string): void;
  outcome(job: Job, until: number): Promise<Outcome>;
  errorAt(url: string, author: string | null): string | undefined;
  /** The relay's refusal of a job, or one of the passing kind that has not passed. */
  refusalOf(job: Job, url: string): Pick<Refusal, "reason" | "needsSigning"> | undefined;
  setRelays(urls: string[]): void;
  /** Forgets backoff and refusals, and resolves when every attempt has ended. */
  retry(applies?: (url: string, author: string | null) => boolean): Promise<void>;
  /** Sends what is due, and resolves when every attempt has ended. */
  run(): Promise<void>;
}

/** Each relay has a queue for each key, since it may turn away one and not another. */
const queueOf = (url: string, author: string | null): string => `${url} ${author ?? ""}`;

export async function loadScheduler({
  platform,
  records,
  relays,
  deliver,
  attempted,
}: SchedulerParts): Promise<Scheduler> {
  const { clock, alarms } = platform;
  const [stored, storedBackoffs] = await Promise.all([
    records.list<Job>(JOB_PREFIX),
    records.get<[string, Backoff][]>(BACKOFFS_KEY),
  ]);
  const jobs = new Map(stored.sort((a, b) => a.order - b.order).map((job) => [job.id, job]));
  const backoffs = new Map(storedBackoffs);
  const waiters = createWaiters(clock);
  /** Jobs that are not on disk yet, and must not leave before they are. */
  const unsaved = new Set<string>();
  const held = new Set<string>();
  /** The relays at which each job that this worker made has been tried. */
  const tried = new Map<string, Set<string>>();
  const inFlight = new Map<string, Map<string, Job>>();
  let idle: (() => void)[] = [];
  let stopTimer: Teardown | undefined;
  let alarmAt = Infinity;
  let pumpDue = false;

  function save(changes: [string, unknown][]): void {
    // Progress that is lost costs only a repeat.
    records.write(changes, false).catch(console.error);
    platform.notify("appData");
  }

  function update(job: Job): void {
    const kept = !isFinished(job, relays, clock.now());
    if (kept) jobs.set(job.id, job);
    else forget(job.id);
    save(changesFor(job, kept));
  }

  function forget(id: string): void {
    for (const table of [jobs, held, tried]) table.delete(id);
  }

  function record(id: string, url: string, queue: string, result: AttemptResult): void {
    const { outcome, reason } = result;
    if (outcome === "withdrawn") return;
    const [job, before, now] = [jobs.get(id), backoffs.get(queue), clock.now()];
    if (outcome === "failed" || outcome === "stored") {
      // Attempts that fail together count once.
      const failures = (before?.failures ?? 0) + (before && before.retryAt > now ? 0 : 1);
      backoffs.set(queue, { failures, retryAt: now + backoff(failures), error: reason });
      // It goes last, so that a job which always fails does not block its queue.
      if (job && jobs.delete(id)) jobs.set(id, job);
      if (job?.unsent && outcome === "stored") update({ ...job, unsent: false });
    } else {
      if (outcome === "refused" && job?.type === "forward")
        backoffs.set(queue, { failures: 0, retryAt: 0, error: reason });
      else if (before?.failures) backoffs.delete(queue);
      if (job) update(outcome === "accepted" ? accepted(job, url, now) : refused(job, url, result, now));
    }
    if (backoffs.get(queue) !== before) save([[BACKOFFS_KEY, [...backoffs]]]);
  }

  async function attempt(job: Job, url: string, queue: string): Promise<void> {
    const first = tried.get(job.id)?.has(url) === false;
    tried.get(job.id)?.add(url);
    let result: AttemptResult = { outcome: "refused", reason: "Its events are missing from this device." };
    try {
      const events = await records.get<NostrEvent[]>(job.body);
      if (events) result = await deliver(job, url, events, !first);
      else if (!jobs.has(job.id)) result = { outcome: "withdrawn", reason: "" };
    } catch (error) {
      console.error(error);
      result = { outcome: "failed", reason: "The browser's storage failed." };
    }
    record(job.id, url, queue, result);
    waiters.hear(job, result.outcome, (id) => jobs.get(id)?.unsent === true);
    attempted(job, url);
  }

  function launch(job: Job, url: string, queue: string): void {
    const inQueue = inFlight.get(queue) ?? new Map<string, Job>();
    inFlight.set(queue, inQueue.set(job.id, job));
    const release = platform.stayAwake();
    void attempt(job, url, queue).finally(() => {
      inQueue.delete(job.id);
      if (inQueue.size === 0) inFlight.delete(queue);
      release();
      schedule();
    });
  }

  function wakeAt(due: number, now: number): void {
    stopTimer?.();
    if (due < Infinity) stopTimer = clock.after(due - now, pump);
    const at = inFlight.size > 0 || held.size > 0 ? Math.min(due, now + RESCUE_MS) : due;
    if (at === Infinity && alarmAt < Infinity) alarms.clear(ALARM);
    else if (at < Infinity && (at < alarmAt || alarmAt <= now)) alarms.set(ALARM, at);
    else return;
    alarmAt = at;
  }

  function pump(): void {
    pumpDue = false;
    const now = clock.now();
    const busy = new Set<string>();
    const [urgent, others]: [Job[], Job[]] = [[], []];
    for (const job of jobs.values()) {
      if (unsaved.has(job.id)) busy.add(job.group);
      else if (isFinished(job, relays, now)) update(job);
      else if (!held.has(job.id))
        (job.unsent && job.type !== "forward" && job.type !== "copy" ? urgent : others).push(job);
      // It leaves within a second, which is worth waiting for unless every relay is failing.
      else if (relays.some((url) => !backoffs.has(queueOf(url, job.author)))) busy.add(job.group);
    }
    let due = Infinity;
    for (const job of [...urgent, ...others]) {
      for (const url of owedTo(job, relays)) {
        const queue = queueOf(url, job.author);
        if (inFlight.get(queue)?.has(job.id)) continue;
        const at = dueAt(job, url, backoffs.get(queue)?.retryAt ?? 0, now);
        if (at > now) due = Math.min(due, at);
        else if ((inFlight.get(queue)?.size ?? 0) < AT_ONCE) launch(job, url, queue);
        else if (job.unsent) busy.add(job.group);
      }
    }
    for (const inQueue of inFlight.values()) for (const job of inQueue.values()) if (job.unsent) busy.add(job.group);
    waiters.settle((group) => busy.has(group));
    wakeAt(due, now);
    if (inFlight.size > 0) return;
    for (const resolve of idle) resolve();
    idle = [];
  }

  function schedule(): void {
    if (!pumpDue) queueMicrotask(pump);
    pumpDue = true;
  }

  function run(): Promise<void> {
    schedule();
    return new Promise((resolve) => idle.push(resolve));
  }

  /** Ends a queue's wait. Its count of failures stays, so the next wait is no shorter. */
  function hasten(queue: string): void {
    const current = backoffs.get(queue);
    if (current) backoffs.set(queue, { ...current, retryAt: 0 });
  }

  return {
    jobs,
    async commit(put, remove, changes, { hold, durable } = { hold: [], durable: false }) {
      const before = [...put, ...remove].map(({ id }) => [id, jobs.get(id), held.has(id)] as const);
      const fresh = put.filter(({ id }) => !jobs.has(id));
      for (const { id } of remove) forget(id);
      for (const job of put) jobs.set(job.id, job);
      for (const { id } of fresh) unsaved.add(id);
      const entries = [
        ...remove.flatMap((job) => changesFor(job, false)),
        ...put.flatMap((job) => changesFor(job, true)),
      ];
      try {
        await records.write([...changes, ...entries], durable || put.some(({ unsent }) => unsent));
        for (const id of hold) held.add(id);
        for (const job of fresh.filter(({ unsent }) => unsent)) {
          tried.set(job.id, new Set());
          // Someone waits for this one, and the relay may be back.
          if (job.type !== "forward") for (const url of relays) hasten(queueOf(url, job.author));
        }
      } catch (error) {
        for (const [id, job, wasHeld] of before) {
          if (job) jobs.set(id, job);
          else jobs.delete(id);
          if (wasHeld) held.add(id);
        }
        throw error;
      } finally {
        for (const { id } of fresh) unsaved.delete(id);
        platform.notify("appData");
        if (before.length > 0) schedule();
      }
    },
    release(id) {
      if (held.delete(id)) schedule();
    },
    outcome(job, until) {
      schedule();
      return waiters.wait(job, until);
    },
    errorAt: (url, author) => backoffs.get(queueOf(url, author))?.error,
    refusalOf({ refusals, author }, url) {
      const { failures = 0, error = "" } = backoffs.get(queueOf(url, author)) ?? {};
      return (
        refusals[url] ?? (failures >= LASTING_FAILURES && RELAYS_WORDS.test(error) ? { reason: error } : undefined)
      );
    },
    setRelays(urls) {
      relays = urls;
      schedule();
    },
    retry(applies = () => true) {
      for (const job of jobs.values()) {
        const urls = owedTo(job, relays).filter((url) => applies(url, job.author));
        for (const url of urls) hasten(queueOf(url, job.author));
        if (!urls.some((url) => job.refusals[url])) continue;
        const refusals = { ...job.refusals };
        for (const url of urls) if (refusals[url]) refusals[url] = { ...refusals[url], retryAt: 0 };
        jobs.set(job.id, { ...job, refusals });
      }
      return run();
    },
    run,
  };
}
