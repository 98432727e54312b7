/** The jobs that one relay is owed under one key, in the order of sending. Every operation on one job takes constant time. */
import type { Clock } from "../platform/contract.ts";
import { dueAt, type Job } from "./job.ts";
import { createPacer, type Pacer } from "../relays/pacer.ts";

export interface RelayQueue {
  key: string;
  url: string;
  author: string | null;
  pacer: Pacer;
  /** The ids of the jobs that are being sent. */
  inFlight: Set<string>;
  /** Adds a job at the end, or updates one that is queued. A job that is being sent is added when that has ended. */
  put(job: Job): void;
  remove(id: string): void;
  /** Removes the next job that is due, and returns its id. */
  take(): string | undefined;
  isDue(id: string): boolean;
  /** When `take` will next return a job: 0 if it does now, and Infinity if the queue is empty. */
  nextAt(): number;
  /** Whether it holds a write of the user's that no relay has accepted. */
  hasUrgent(): boolean;
}

/** A relay has one queue for each key, because it may accept one key and turn away another. */
export const queueKey = (url: string, author: string | null): string => `${url} ${author ?? ""}`;

const isUrgent = ({ unsent, type }: Job): boolean => unsent && type !== "forward" && type !== "copy";

export function createRelayQueue(clock: Clock, url: string, author: string | null): RelayQueue {
  const [urgent, background] = [new Set<string>(), new Set<string>()];
  /** Jobs that the relay has refused, until they are due again. */
  const refused = new Map<string, Job>();
  const inFlight = new Set<string>();
  let refusedUntil = Infinity;

  function put(job: Job): void {
    if (inFlight.has(job.id)) return;
    const [now, wanted] = [clock.now(), isUrgent(job) ? urgent : background];
    const at = dueAt(job, url, now);
    if (at <= now && wanted.has(job.id)) return;
    remove(job.id);
    if (at <= now) return void wanted.add(job.id);
    refused.set(job.id, job);
    refusedUntil = Math.min(refusedUntil, at);
  }

  function remove(id: string): void {
    for (const list of [urgent, background, refused]) list.delete(id);
    if (refused.size === 0) refusedUntil = Infinity;
  }

  function readmitRefused(): void {
    if (refusedUntil > clock.now()) return;
    refusedUntil = Infinity;
    for (const job of Array.from(refused.values())) put(job);
  }

  return {
    key: queueKey(url, author),
    url,
    author,
    pacer: createPacer(clock),
    inFlight,
    put,
    remove,
    take() {
      const list = urgent.size > 0 ? urgent : background;
      const [id] = list;
      if (id !== undefined) list.delete(id);
      return id;
    },
    isDue: (id) => urgent.has(id) || background.has(id),
    nextAt() {
      readmitRefused();
      return urgent.size + background.size > 0 ? 0 : refusedUntil;
    },
    hasUrgent: () => urgent.size > 0,
  };
}
