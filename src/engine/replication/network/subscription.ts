/** One assignment of a `listen`: a subscription at one relay, with the reads that come before its live events. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createSerial } from "../../platform/serial.ts";
import { backoff } from "../../platform/timers.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { reasonOf } from "../../relays/messages/failure.ts";
import { createIngest } from "../ingest.ts";
import type { Scope } from "../routing/directory.ts";
import type { Assignment } from "./assignment.ts";
import type { Network } from "./network.ts";
import { MOST_EVENTS, readIntoStore } from "./read.ts";
import type { Progress } from "./request.ts";
import { isSyncEvent } from "./sync-events.ts";

export interface SubscriptionParts {
  assignment: Assignment;
  progress: Progress;
  /** The filter's present limit, which grows as the app pages back. */
  limit(): number | undefined;
  /** The Unix second since which the app has been listening without this relay, if it has. */
  missedSince: number | undefined;
}

export interface Subscription {
  /** Reads on from the relay's own position, as far as the present limit needs. */
  page(): Promise<void>;
  close: Teardown;
}

/** A gap is read from this much earlier, since clocks differ and events take time to reach a relay. */
const GAP_OVERLAP_SECONDS = 600;
/** After a gap, this many of the newest are read too, which finds events that came with an old date. */
const BACKDATED_EVENTS = 500;
/** Live events that wait for the store. Beyond this they are dropped, and read as a gap instead. */
const MOST_WAITING = 5000;
const MOST_PAGES = 5;
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [1000, 300_000];

export function subscribe(network: Network, scope: Scope, parts: SubscriptionParts): Subscription {
  const { platform, pool, store } = network;
  const { clock } = platform;
  const { assignment, progress } = parts;
  const { url, filter } = assignment;
  const serial = createSerial();
  const seconds = (): number => Math.floor(clock.now() / 1000);
  /** The relay has sent all of its matches that are newer than this second. */
  let position = Infinity;
  /** The limit up to which it has been read. */
  let pagedTo = 0;
  /** The last second at which the subscription is known to have been open. */
  let aliveAt = parts.missedSince;
  /** Ends the reads and the retry of the present connection. */
  let connection = new AbortController();
  let [failures, isStoring] = [0, false];
  let waiting: NostrEvent[] = [];

  async function read(span: Filter, signal: AbortSignal, onEvent?: (event: NostrEvent) => void): Promise<void> {
    const failure = await readIntoStore(network, scope, { assignment, progress, filter: span, signal, onEvent });
    if (failure !== undefined) throw new Error(failure);
  }

  /** The stored matches from this second on, whichever relay sent them. */
  function countSince(second: number): Promise<number> {
    const { limit: _limit, ...whole } = assignment.targets[0]!.filter;
    return store.count([parseFilter({ ...whole, since: Math.max(second, whole.since ?? 0) })], scope.viewer);
  }

  /** Reads the next `room` events from the relay's position, and moves the position. */
  async function readPage(room: number, signal: AbortSignal): Promise<void> {
    const isFirst = position === Infinity;
    const span = { ...filter, ...(!isFirst && { until: position }), ...(room < Infinity && { limit: room }) };
    let [count, oldest] = [0, position];
    await read(span, signal, ({ id, pubkey, kind, created_at }) => {
      [count, oldest] = [count + 1, Math.min(oldest, created_at)];
      if (pagedTo === 0 && isFirst && room < Infinity) assignment.events.push({ id, pubkey, kind, created_at });
    });
    // The results of a search are not in order of time, so they have no position.
    position = count < Math.min(room, MOST_EVENTS) ? -Infinity : filter.search === undefined ? oldest : Infinity;
  }

  /**
   * Reads until the relay's position is at or below the end of the window, so that it has nothing more to put into it.
   * That takes a second page if the store has left some events out, such as deleted ones.
   */
  async function readBack(signal: AbortSignal): Promise<void> {
    const wanted = parts.limit() ?? Infinity;
    for (let pages = 0; pages < MOST_PAGES && position > -Infinity && wanted > pagedTo; pages++) {
      const room = position === Infinity ? wanted : wanted - (await countSince(position + 1));
      if (room <= 0) break;
      await readPage(room * 2 ** pages, signal);
      if (!Number.isFinite(position) || (await countSince(position)) >= wanted) break;
    }
    pagedTo = Math.max(pagedTo, wanted);
  }

  async function fillGap(signal: AbortSignal): Promise<void> {
    if (aliveAt === undefined) return;
    const { limit: _limit, ...unlimited } = filter;
    await read({ ...unlimited, since: Math.max(aliveAt - GAP_OVERLAP_SECONDS, filter.since ?? 0) }, signal);
    if (pagedTo > 0) await read({ ...filter, limit: Math.min(pagedTo, BACKDATED_EVENTS) }, signal);
  }

  function lose(reason: string): AbortSignal {
    connection.abort();
    connection = new AbortController();
    progress.set("failed", reason);
    return connection.signal;
  }

  /** The subscription itself is still open, so the pool will not try again. */
  function failAndRetry(error: unknown): void {
    const signal = lose(reasonOf(error));
    if (signal.aborted) return;
    const cancel = clock.after(backoff(++failures, FIRST_RETRY_MS, LONGEST_RETRY_MS), () => void catchUp(true));
    signal.addEventListener("abort", cancel);
  }

  function catchUp(hasGap: boolean): Promise<void> {
    const { signal } = connection;
    // A retry stays `failed` until it has worked.
    if (failures === 0) progress.set("loading");
    return serial(async () => {
      const began = seconds();
      if (hasGap) await fillGap(signal);
      await readBack(signal);
      if (signal.aborted) return;
      [aliveAt, failures] = [began, 0];
      progress.set("complete");
    }).catch((error: unknown) => void (signal.aborted || failAndRetry(error)));
  }

  async function storeWaiting(): Promise<void> {
    isStoring = true;
    const ingest = createIngest(network, url, undefined, scope.viewer);
    try {
      while (waiting.length > 0) {
        const [events, at] = [waiting, seconds()];
        waiting = [];
        await ingest.take(events);
        await ingest.stored();
        if (assignment.state === "complete") aliveAt = at;
      }
    } catch (error) {
      failAndRetry(error);
    }
    isStoring = false;
  }

  const unsubscribe = pool.subscribe(
    url,
    [{ ...filter, limit: 0 }],
    {
      event(event) {
        if (isSyncEvent(event)) return;
        if (waiting.length < MOST_WAITING) waiting.push(event);
        else if (assignment.state !== "failed") failAndRetry(new Error("The relay sends events too fast."));
        if (!isStoring) void storeWaiting();
      },
      caughtUp() {
        connection.abort();
        [connection, failures] = [new AbortController(), 0];
        progress.heard();
        void catchUp(true);
      },
      lost: lose,
    },
    { identity: scope.identity, verify: store.verify },
  );

  return {
    page: async () => (assignment.state === "failed" || assignment.state === "connecting" ? undefined : catchUp(false)),
    close() {
      unsubscribe();
      connection.abort();
    },
  };
}
