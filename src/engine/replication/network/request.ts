/**
 * One `load` or `listen` on its way to many relays. It splits each filter by author, mention or event, has the router
 * choose relays for the parts, replaces relays that fail or stay silent, and records how each relay did. The caller
 * does the actual reading.
 */
import type { Filter } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { backoff } from "../../platform/timers.ts";
import { judgeAddress } from "../routing/addresses.ts";
import { BLOCKED_REASON, type Scope } from "../routing/directory.ts";
import { POOR_QUALITY } from "../routing/router.ts";
import { routedField } from "../routing/targets.ts";
import { admits } from "../seen-on.ts";
import { filterFor, isPending, urlsOf, type Assignment, type Target } from "./assignment.ts";
import { chooseFor, surplusOf } from "./choice.ts";
import type { Network } from "./network.ts";
import { createObserver } from "./observer.ts";
import { findWhereabouts } from "./whereabouts.ts";

export interface RequestParts {
  filters: Filter[];
  scope: Scope;
  /** A `listen` keeps its connections, and tries failed relays again. A `strict` load asks every listed relay. */
  mode: "load" | "strict" | "listen";
  /** Begins to read. The teardown ends the reading. */
  start(assignment: Assignment, progress: Progress): Teardown;
  /** Runs after each change, and every 50 ms while some relay is waited for. */
  onChange(): void;
  /** The store has failed. */
  onError(error: unknown): void;
}

/** How the reader of an assignment reports on it. */
export interface Progress {
  /** The relay has sent something. */
  heard(): void;
  /** Stops the relay's clock while Larder itself is at work on what it sent. */
  busy<T>(work: Promise<T>): Promise<T>;
  set(state: Assignment["state"], reason?: string): void;
}

export interface Request {
  targets: Target[];
  /** Failed ones stay, until their relay is tried again. */
  assignments: Assignment[];
  /** Relay lists are being fetched, or a new choice of relays is due. */
  isChoosing(): boolean;
  /** A relay has just failed, and its replacement has not been chosen yet. */
  isReplacing(): boolean;
  /** Reads the relay lists again, and refreshes the old ones. */
  locate(): void;
  /** Chooses no more relays. Those at work go on. */
  settle(): void;
  close(): void;
}

const MOST_TRIED = 200;
const MOST_TARGETS = 10_000;
const REDUNDANCY = { lookup: 2, usual: 3, strict: 10 };
/** A relay is replaced after this much silence. If none has answered yet, it may be our own connection that is slow. */
const LATE_MS = { beaten: 1500, alone: 2000 };
/** How long a request that has stored relay lists waits to learn of newer ones. */
const REFRESH_WAIT_MS = 1000;
const TICK_MS = 50;
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [2000, 600_000];

export const TOO_SLOW = "The relay did not answer in time.";

export function checkSize(filters: Filter[], { routing }: Scope): void {
  const values = (filter: Filter): number => filter[routedField(filter) ?? "ids"]?.length ?? 0;
  if (!routing || filters.reduce((sum, filter) => sum + values(filter), 0) <= MOST_TARGETS) return;
  throw new LarderError("LimitExceeded", "Routing takes 10,000 authors, mentions or events a call. Split the call.");
}

export function startRequest(network: Network, parts: RequestParts): Request {
  const { platform, pool, directory, statistics, contacts } = network;
  const { clock } = platform;
  const { filters, scope, mode } = parts;
  // Checked in the same task that takes the relays, since other calls may have passed an earlier check too.
  contacts.checkRoom(scope);
  const observer = createObserver(network, scope);
  const assignments: Assignment[] = [];
  const stops = new Map<Assignment, Teardown>();
  /** Relays that failed, and when each may be tried again. */
  const failures = new Map<string, { count: number; retryAt: number }>();
  const draws = new Map<string, number>();
  let [locating, isStale, isSettled, isClosed] = [0, false, false, false];
  let timer: { at: number; cancel: Teardown } | undefined;

  const targetsByFilter = filters.map((filter): Target[] => {
    const field = scope.routing ? routedField(filter) : undefined;
    if (!field) return [{ filter, assignments: [] }];
    return filter[field]!.map((value) => ({ filter, field, value, assignments: [] }));
  });
  const targets = targetsByFilter.flat();

  const isOnline = (): boolean => assignments.some((other) => other.hasAnswered && other.state !== "failed");

  const isReplacing = (): boolean => isStale && scope.routing === true && !isSettled;

  function quality(url: string): number {
    if (!draws.has(url)) draws.set(url, Math.max(statistics.draw(url), mode === "strict" ? POOR_QUALITY : 0));
    return draws.get(url)!;
  }

  function stop(assignment: Assignment): void {
    stops.get(assignment)?.();
    stops.delete(assignment);
    assignment.isStopped = true;
  }

  /** Gives up a routed relay, so that another takes its place. */
  function abandon(assignment: Assignment, reason: string): void {
    const { url } = assignment;
    Object.assign(assignment, { state: "failed", reason });
    stop(assignment);
    pool.disconnect(url);
    const known = failures.get(url);
    if (known && known.retryAt > clock.now()) return;
    const count = (known?.count ?? 0) + 1;
    const wait = mode === "listen" ? backoff(count, FIRST_RETRY_MS, LONGEST_RETRY_MS) : Infinity;
    failures.set(url, { count, retryAt: clock.now() + wait });
  }

  function progressOf(assignment: Assignment, release: Teardown): Progress {
    function heard(): void {
      if (assignment.isStopped) return;
      const wasOffline = !assignment.hasAnswered && !isOnline();
      observer.answered(assignment);
      // A first answer changes the relay's statistics, and makes room to dial another.
      if (!assignment.hasAnswered && scope.routing) {
        draws.delete(assignment.url);
        chooseAgainSoon();
      }
      Object.assign(assignment, { heardAt: clock.now(), hasAnswered: true, isLate: false });
      if (wasOffline && mode === "listen") reconnected();
    }
    return {
      heard,
      async busy(work) {
        assignment.busy++;
        return work.finally(() => {
          assignment.busy--;
          heard();
        });
      },
      set(state, reason) {
        if (assignment.isStopped) return;
        Object.assign(assignment, { state, reason, heardAt: clock.now() });
        if (state === "complete") {
          heard();
          if (!assignment.wasComplete && assignment.role === "routed") chooseAgainSoon();
          assignment.wasComplete = true;
          failures.delete(assignment.url);
        } else if (state === "failed") {
          observer.failed(assignment);
          // A subscription that has worked reconnects by itself, and only loses its place if that is needed.
          if (assignment.role === "routed" && !assignment.wasComplete) abandon(assignment, reason!);
          assignment.hasAnswered = false;
          chooseAgainSoon();
        }
        if (mode !== "listen" && !isPending(assignment)) release();
        changed();
      },
    };
  }

  /** What failed while no relay answered says nothing about those relays. */
  function reconnected(): void {
    const hadOutage = failures.size > 0 && clock.now() - began > LATE_MS.alone;
    for (const failure of hadOutage ? failures.values() : []) Object.assign(failure, { count: 0, retryAt: 0 });
    if (hadOutage || targets.some(({ whereabouts }) => whereabouts?.list === "unknown")) locate();
  }

  function assign(url: string, served: Target[], role: Assignment["role"]): Assignment {
    const now = clock.now();
    const assignment: Assignment = {
      url,
      role,
      targets: served,
      filter: filterFor(served),
      state: "connecting",
      startedAt: now,
      heardAt: now,
      busy: 0,
      isDoubted: role === "routed" && quality(url) < POOR_QUALITY,
      events: [],
    };
    // A second try takes the place of the first, and keeps its reason until the relay answers.
    for (const old of assignments.filter((other) => other.url === url && other.isStopped)) {
      Object.assign(assignment, { isLate: true, reason: old.reason, isUnreachable: old.isUnreachable });
      assignments.splice(assignments.indexOf(old), 1);
      for (const target of old.targets) target.assignments = target.assignments.filter((other) => other !== old);
    }
    assignments.push(assignment);
    for (const target of served) target.assignments.push(assignment);
    if (scope.blocked.includes(url)) return Object.assign(assignment, { state: "failed", reason: BLOCKED_REASON });
    const release = contacts.use(scope, url);
    const end = parts.start(assignment, progressOf(assignment, release));
    stops.set(assignment, () => [end(), release()]);
    return assignment;
  }

  /** Asks each relay for those of the targets that it is not being asked for, with one assignment for each filter. */
  function assignAll(some: Target[], urlsFor: (target: Target) => string[], role: Assignment["role"]): void {
    const groups = new Map<Filter, Map<string, Target[]>>();
    for (const target of some) {
      const byRelay = groups.get(target.filter) ?? new Map<string, Target[]>();
      groups.set(target.filter, byRelay);
      for (const url of urlsFor(target)) {
        if (!admits(target.filter, url) || target.assignments.some((a) => a.url === url && !a.isStopped)) continue;
        if (!byRelay.get(url)?.push(target)) byRelay.set(url, [target]);
      }
    }
    for (const byRelay of groups.values()) for (const [url, served] of byRelay) assign(url, served, role);
  }

  function choose(): void {
    const { userRelays } = scope.facts;
    const running = (): Assignment[] => assignments.filter((assignment) => !assignment.isStopped);
    const isLookup = mode === "load" && filters.every(network.isLookup);
    const isExhausted = mode !== "listen" && urlsOf(assignments).size >= MOST_TRIED;
    const choice = chooseFor({
      targets,
      running: running(),
      userRelays,
      redundancy: REDUNDANCY[mode === "strict" ? "strict" : isLookup ? "lookup" : "usual"],
      isOnline: isOnline(),
      site: { open: contacts.inUse(scope), room: isExhausted ? 0 : contacts.room(scope) },
      hubs: statistics.hubs().filter((url) => "url" in judgeAddress(url, "event", scope.facts)),
      quality,
      activity: statistics.activity,
      mayTry: (url) => (failures.get(url)?.retryAt ?? 0) <= clock.now(),
    });
    if (choice.hubs.length > 0) statistics.setHubs(choice.hubs);
    for (const role of ["routed", "fallback"] as const)
      assignAll(targets, (target) => choice[role].get(target) ?? [], role);
    for (const silent of surplusOf(running(), userRelays)) {
      silent.isUnreachable ||= silent.reason === undefined;
      abandon(silent, silent.reason ?? TOO_SLOW);
    }
  }

  function tick(): void {
    timer = undefined;
    const limit = LATE_MS[isOnline() ? "beaten" : "alone"];
    for (const assignment of assignments) {
      if (scope.identity?.isSigning()) assignment.heardAt = clock.now();
      if (!isPending(assignment) || assignment.isLate || assignment.busy > 0) continue;
      if (clock.now() - assignment.heardAt < (assignment.hasAnswered ? 2 * limit : limit)) continue;
      [assignment.isLate, isStale] = [true, true];
      observer.failed(assignment);
    }
    const isRetryDue = [...failures.values()].some(({ retryAt }) => retryAt > lastChoiceAt && retryAt <= clock.now());
    if ((isStale || isRetryDue) && scope.routing && !isSettled) {
      lastChoiceAt = clock.now();
      if (isRetryDue) draws.clear();
      choose();
    }
    isStale = false;
    changed();
  }

  function tickBy(at: number): void {
    if (isClosed || at >= (timer?.at ?? Infinity)) return;
    timer?.cancel();
    timer = { at, cancel: clock.after(at - clock.now(), tick) };
  }

  /** A `listen` holds its status back while a choice is due, so a due choice must always have a tick coming. */
  function chooseAgainSoon(): void {
    isStale = true;
    tickBy(clock.now() + TICK_MS);
  }

  function changed(): void {
    if (isClosed) return;
    const isWaiting = !isSettled && (locating > 0 || assignments.some(isPending));
    if (!isStale && locating === 0 && !assignments.some((other) => isPending(other) && !other.isLate))
      observer.compare(assignments);
    const retries = [...failures.values()].flatMap(({ retryAt }) => (retryAt > lastChoiceAt ? retryAt : []));
    tickBy(isWaiting ? clock.now() + TICK_MS : Math.min(Infinity, ...retries));
    parts.onChange();
  }

  function onLists(): void {
    if (isClosed || isSettled) return;
    choose();
    changed();
  }

  function locate(): void {
    if (!targets.some(({ field }) => field)) return;
    locating++;
    findWhereabouts(directory, targetsByFilter, { scope, isStrict: mode === "strict", onLists })
      .catch((error: unknown) => {
        parts.onError(error);
        // A `listen` goes on as it does when no relay has given the lists: it asks the user's relays, and looks again.
        for (const target of targets) if (target.field) target.whereabouts ??= { relays: [], list: "unknown" };
        chooseAgainSoon();
      })
      .finally(() => {
        locating--;
        changed();
      });
  }

  const began = clock.now();
  let lastChoiceAt = began;
  const { named, blocked, facts } = scope;
  assignAll(targets, () => [...(named ?? []), ...blocked], "fixed");
  // Profiles, lists and single events are often on the user's relays too, and cost little to ask for.
  const isForUserRelays = ({ field, filter }: Target): boolean =>
    scope.routing ? !field || network.isLookup(filter) : !named;
  assignAll(targets.filter(isForUserRelays), () => facts.userRelays, scope.routing ? "fallback" : "fixed");
  locate();
  queueMicrotask(changed);
  const stopWatchingRoom = contacts.onRoom(scope, () => {
    if (scope.routing && !isSettled) chooseAgainSoon();
  });

  return {
    targets,
    assignments,
    isChoosing() {
      const canDoWithout = mode !== "strict" && targets.every(({ field, whereabouts }) => !field || whereabouts);
      return isReplacing() || (locating > 0 && !(canDoWithout && clock.now() - began > REFRESH_WAIT_MS));
    },
    isReplacing,
    locate,
    settle() {
      isSettled = true;
      observer.compare(assignments);
    },
    close() {
      isClosed = true;
      timer?.cancel();
      stopWatchingRoom();
      for (const assignment of stops.keys()) stop(assignment);
    },
  };
}
