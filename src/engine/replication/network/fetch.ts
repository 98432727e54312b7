/** Runs one request of `load`, and decides how long each relay is worth waiting for. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { reasonOf } from "../../relays/messages/failure.ts";
import type { Scope } from "../routing/directory.ts";
import { asksForReplaceable, isAnswered, isPending, sightingOf, type Assignment, type Target } from "./assignment.ts";
import type { Network } from "./network.ts";
import { createPager } from "./pager.ts";
import { readIntoStore } from "./read.ts";
import { startRequest, type Progress } from "./request.ts";

export interface FetchOptions {
  strict?: boolean;
  signal?: AbortSignal;
  isWanted?(event: NostrEvent): boolean;
}

export interface Fetched {
  targets: Target[];
  /** The filters ask only for ids, and every one of them was found. */
  hasAllIds: boolean;
}

/** Resolves when the answer is good enough. Later answers still reach the store. */
export type Fetch = (filters: Filter[], scope: Scope, options: FetchOptions) => Promise<Fetched>;

/**
 * How long a relay may be silent: while no relay has answered, once some have answered for other authors, and once
 * others have answered for all that it was asked.
 */
const PATIENCE_MS = {
  trusted: { alone: 8000, outrun: 2000, beaten: 1000 },
  doubted: { alone: 1000, outrun: 500, beaten: 50 },
  strict: { alone: 8000, outrun: 8000, beaten: 3000 },
};
const LONGEST_MS = 60_000;
const MOST_SLOW = 1000;

export function createFetch(network: Network): Fetch {
  const { platform, pool } = network;
  const { clock } = platform;
  /** Relays that were last given up on, until they send a page. */
  const slow = new Set<string>();

  return (filters, scope, { strict = false, signal, isWanted }) =>
    new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const missing = filters.every(({ ids }) => ids) ? new Set(filters.flatMap(({ ids }) => ids!)) : undefined;
      const beatenAt = new Map<Assignment, number>();
      const readings: AbortController[] = [];
      let isDone = false;

      function start(assignment: Assignment, progress: Progress): () => void {
        const { url, filter } = assignment;
        const reading = new AbortController();
        readings.push(reading);
        function onEvent(event: NostrEvent): void {
          assignment.events.push(sightingOf(event));
          missing?.delete(event.id);
        }
        void pool.reachability(url).then((reach) => (assignment.isDoubted ||= reach !== "sound" || slow.has(url)));
        // A strict answer must fill its limit even if the store leaves out some of the relay's newest events.
        const isPaged = scope.routing || (strict && !asksForReplaceable(filter));
        const isWindow = isPaged && filter.limit !== undefined && !missing && !isWanted;
        const read = isWindow
          ? createPager(
              network,
              scope,
              assignment,
              progress,
            )(filter.limit, reading.signal).then(() => undefined, reasonOf)
          : readIntoStore(network, scope, { assignment, progress, filter, signal: reading.signal, isWanted, onEvent });
        void read.then((failure) => {
          if (assignment.hasAnswered) slow.delete(url);
          progress.set(failure === undefined ? "complete" : "failed", failure);
        });
        return () => reading.abort();
      }

      /** A strict load of anything but replaceable events needs the answer of every relay that the call names. */
      function isBeaten({ targets, role, filter }: Assignment): boolean {
        if (strict && role !== "routed" && !asksForReplaceable(filter)) return false;
        // An answer from the user's relays does not make up for one of the target's own.
        const counts = (other: Assignment, { whereabouts }: Target): boolean =>
          other.role !== "fallback" || role === "fallback" || (whereabouts?.relays.includes(other.url) ?? false);
        return targets.every((target) =>
          target.assignments.some((other) => isAnswered(other) && counts(other, target)),
        );
      }

      function isWorthWaitingFor(assignment: Assignment, hasAnswers: boolean): boolean {
        if (assignment.busy > 0) return true;
        if (!beatenAt.has(assignment) && isBeaten(assignment)) beatenAt.set(assignment, clock.now());
        const patience =
          PATIENCE_MS[strict ? "strict" : assignment.isDoubted && !assignment.hasAnswered ? "doubted" : "trusted"];
        const wait = beatenAt.has(assignment) ? patience.beaten : hasAnswers ? patience.outrun : patience.alone;
        const from = Math.max(assignment.heardAt, scope.routing ? 0 : (beatenAt.get(assignment) ?? 0));
        return clock.now() < from + wait;
      }

      function finish(): void {
        isDone = true;
        request.settle();
        resolve({ targets: request.targets, hasAllIds: missing?.size === 0 });
      }

      function onChange(): void {
        const pending = request.assignments.filter(isPending);
        if (!isDone && missing?.size === 0) finish();
        if (!isDone && !request.isChoosing()) {
          const hasAnswers = request.assignments.some(isAnswered);
          if (pending.filter((other) => isWorthWaitingFor(other, hasAnswers)).length > 0) return;
          if (slow.size > MOST_SLOW) slow.clear();
          for (const { url } of pending) slow.add(url);
          finish();
        }
        if (isDone && pending.length === 0) close();
      }

      function close(): void {
        if (!isDone) finish();
        request.close();
        cancelTimer();
        release();
        signal?.removeEventListener("abort", close);
      }

      function onError(error: unknown): void {
        reject(error as Error);
        close();
      }

      const request = startRequest(network, {
        filters,
        scope,
        mode: strict ? "strict" : "load",
        start,
        onChange,
        onError,
      });
      const cancelTimer = clock.after(LONGEST_MS, () => {
        request.settle();
        for (const reading of readings) reading.abort();
      });
      const release = platform.stayAwake();
      signal?.addEventListener("abort", close);
    });
}
