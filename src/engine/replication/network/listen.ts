/** The open `listen` calls. Those of one site that differ only in `limit` share a request, whichever tab made them. */
import type { Filter, ListenStatus, RelayState } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { backoff, within } from "../../platform/timers.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { matchesNothing } from "../../relays/messages/filters.ts";
import { shownUrl, type Scope } from "../routing/directory.ts";
import { INBOX_RELAYS, RELAY_LIST } from "../routing/relay-lists.ts";
import { isComplete, isPending, type Assignment } from "./assignment.ts";
import type { Network } from "./network.ts";
import { checkSize, startRequest, TOO_SLOW, type Request } from "./request.ts";
import { subscribe, type Subscription } from "./subscription.ts";

export interface Listener {
  /** As in `ListenRequest`. */
  since: number | undefined;
  /** It is about to leave another request, and so adds nothing to the site's count. */
  isMoving: boolean;
  report(status: ListenStatus): void;
}

export interface Listens {
  /** Throws `LimitExceeded` if the site has too many. */
  join(filters: Filter[], scope: Scope, listener: Listener): Teardown;
  /** If these filters are being listened to with a lower limit, pages each relay on from its position and says true. */
  extend(filters: Filter[], scope: Scope): Promise<boolean>;
}

interface Listen {
  site: string;
  add(listener: Listener): Teardown;
  /** Ends it now if it has no listener, and says whether it did. */
  closeIfIdle(): boolean;
  /** Undefined if no limit is raised. */
  raise(limits: (number | undefined)[]): Promise<unknown> | undefined;
  isLive(): boolean;
}

const MOST_LISTENS = 100;
/** A request outlives its last listener by this long, so that a page can open it again with a higher limit. */
const LINGER_MS = 1000;
/** A relay that has been silent for this long is reported as failed. It may still become live. */
const SILENCE_MS = { routed: 3000, fixed: 8000, fallback: 8000 };
const [FIRST_RETRY_MS, REFRESH_MS] = [5000, 15 * 60_000];
const PAGE_WAIT_MS = 8000;
/** A relay that joins a request later than this must also fill the gap that it may be replacing. */
const START_MS = 10_000;
/** The state of a relay with several assignments is the first of these that one of them has. */
const PRECEDENCE: RelayState["state"][] = ["loading", "connecting", "failed", "live"];

/** Equal for filters that differ only in their limits, or in the order of their fields and values. */
function keyOf(filters: Filter[], scope: Scope): string {
  const fieldsOf = ({ limit: _limit, ...filter }: Filter): unknown =>
    Object.entries(filter)
      .map(([field, value]): [string, unknown] => [field, Array.isArray(value) ? value.map(String).sort() : value])
      .sort(([a], [b]) => (a < b ? -1 : 1));
  return scope.key + JSON.stringify(filters.map(fieldsOf));
}

function stateOf(assignment: Assignment, now: number): Omit<RelayState, "url"> {
  const { state, reason, role, heardAt, busy, isUnreachable } = assignment;
  if (state === "complete") return { state: "live" };
  if (reason !== undefined) return { state: "failed", reason, ...(isUnreachable && { unreachable: true }) };
  return busy === 0 && now - heardAt >= SILENCE_MS[role]
    ? { state: "failed", reason: TOO_SLOW, unreachable: true }
    : { state };
}

function statusOf(request: Request, scope: Scope, now: number): ListenStatus {
  const states = new Map<string, Omit<RelayState, "url">>();
  function note(url: string, next: Omit<RelayState, "url">): void {
    const before = states.get(url);
    if (!before || PRECEDENCE.indexOf(next.state) < PRECEDENCE.indexOf(before.state)) states.set(url, next);
  }
  for (const assignment of request.assignments) note(assignment.url, stateOf(assignment, now));
  // The user's relays are being asked for the missing relay lists.
  if (request.targets.some(({ field, whereabouts }) => field && !whereabouts)) {
    for (const url of scope.facts.userRelays) note(url, { state: "loading" });
  }
  const relays = [...states].map(([url, state]) => ({ url: shownUrl(url, scope), ...state }));
  const isSettled = relays.every(({ state }) => state === "live" || state === "failed");
  return { complete: isSettled && request.targets.every(isComplete), relays };
}

export function createListens(network: Network): Listens {
  const { platform, store } = network;
  const { clock } = platform;
  const listens = new Map<string, Listen>();

  function open(filters: Filter[], scope: Scope, since: number | undefined, onClose: () => void): Listen {
    const began = clock.now();
    const limits = new Map(filters.map((filter) => [filter, filter.limit]));
    const subscriptions = new Set<Subscription>();
    /** Each listener, with the JSON of the status that it was last given. */
    const listeners = new Map<Listener, string>();
    let [cancelClose, cancelRefresh]: (Teardown | undefined)[] = [];

    function publish(): void {
      const status = statusOf(request, scope, clock.now());
      const isSettled = status.relays.every(({ state }) => state === "live" || state === "failed");
      const isFirstChoice = request.isChoosing() && !request.assignments.some(({ wasComplete }) => wasComplete);
      // A listener would take this moment, before a replacement is chosen, for the end of loading.
      if (isSettled && (isFirstChoice || request.isReplacing())) return;
      const json = JSON.stringify(status);
      for (const [listener, last] of listeners) {
        if (last === json) continue;
        listeners.set(listener, json);
        listener.report(status);
      }
    }

    const request = startRequest(network, {
      filters,
      scope,
      mode: "listen",
      onChange: publish,
      onError: console.error,
      start(assignment, progress) {
        const missedSince = since ?? (clock.now() - began > START_MS ? Math.floor(began / 1000) : undefined);
        const limit = (): number | undefined => limits.get(assignment.targets[0]!.filter);
        const subscription = subscribe(network, scope, { assignment, progress, limit, missedSince });
        subscriptions.add(subscription);
        return () => {
          subscriptions.delete(subscription);
          subscription.close();
        };
      },
    });

    /** Relay lists are refreshed now and then, and soon if some could not be fetched. */
    function refreshLater(tries: number): void {
      const wait = backoff(tries, FIRST_RETRY_MS, REFRESH_MS);
      cancelRefresh = clock.after(wait, () => {
        const isUnknown = request.targets.some(({ whereabouts }) => whereabouts?.list === "unknown");
        if (isUnknown || wait === REFRESH_MS) request.locate();
        refreshLater(tries + 1);
      });
    }

    /** A relay list that arrives by any way is followed at once. */
    async function followLists(): Promise<Teardown | undefined> {
      const authors = request.targets.flatMap(({ field, value }) =>
        field === "authors" || field === "#p" ? value! : [],
      );
      if (authors.length === 0) return undefined;
      const lists = parseFilter({ kinds: [RELAY_LIST, INBOX_RELAYS], authors, limit: 0 });
      return store.stream([lists], undefined, ({ added }) => added.length > 0 && request.locate(), scope.viewer);
    }

    const following = followLists().catch(console.error);
    if (scope.routing) refreshLater(1);

    function close(): void {
      onClose();
      request.close();
      cancelClose?.();
      cancelRefresh?.();
      void following.then((stop) => stop?.());
    }

    return {
      site: scope.site,
      add(listener) {
        cancelClose?.();
        // After a restart of the engine, the first tab to come back need not be the one that has listened longest.
        if (listener.since !== undefined && listener.since < (since ?? began / 1000)) {
          since = listener.since;
          for (const { fillSince } of subscriptions) fillSince(since);
        }
        listeners.set(listener, "");
        publish();
        return () => {
          if (listeners.delete(listener) && listeners.size === 0) cancelClose = clock.after(LINGER_MS, close);
        };
      },
      closeIfIdle() {
        if (listeners.size === 0) close();
        return listeners.size === 0;
      },
      raise(wanted) {
        const raised = filters.filter((filter, i) => (wanted[i] ?? Infinity) > (limits.get(filter) ?? Infinity));
        for (const filter of raised) limits.set(filter, wanted[filters.indexOf(filter)]);
        return raised.length > 0 ? Promise.all([...subscriptions].map(({ page }) => page())) : undefined;
      },
      isLive: () =>
        request.assignments.some(({ state }) => state === "complete") &&
        !request.assignments.some((other) => isPending(other) && !other.isLate),
    };
  }

  const limitsOf = (filters: Filter[]): (number | undefined)[] => filters.map(({ limit }) => limit);
  const possible = (filters: Filter[]): Filter[] => filters.filter((filter) => !matchesNothing(filter));

  function makeRoom({ site }: Scope): void {
    const own = [...listens.values()].filter((listen) => listen.site === site);
    if (own.length < MOST_LISTENS || own.filter((listen) => !listen.closeIfIdle()).length < MOST_LISTENS) return;
    throw new LarderError("LimitExceeded", `A site may have ${MOST_LISTENS} listens. Merge their filters.`);
  }

  return {
    join(given, scope, listener) {
      const filters = possible(given);
      const key = keyOf(filters, scope);
      if (!listens.has(key)) {
        checkSize(filters, scope);
        if (!listener.isMoving) makeRoom(scope);
        listens.set(
          key,
          open(filters, scope, listener.since, () => listens.delete(key)),
        );
      }
      const listen = listens.get(key)!;
      void listen.raise(limitsOf(filters));
      return listen.add(listener);
    },
    async extend(given, scope) {
      if (listens.size === 0) return false;
      const filters = possible(given);
      const listen = listens.get(keyOf(filters, scope));
      const paged = listen?.isLive() ? listen.raise(limitsOf(filters)) : undefined;
      if (paged) await within(clock, PAGE_WAIT_MS, paged);
      return paged !== undefined;
    },
  };
}
