/** One assignment of a `listen`: a subscription at one relay, with the reads that come before its live events. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { createSerial } from "../../platform/serial.ts";
import { backoff } from "../../platform/timers.ts";
import { reasonOf } from "../../relays/messages/failure.ts";
import { createIngest } from "../ingest.ts";
import type { Scope } from "../routing/directory.ts";
import type { Assignment } from "./assignment.ts";
import type { Network } from "./network.ts";
import { createPager } from "./pager.ts";
import { readIntoStore } from "./read.ts";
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
  /** Reads all that was published since this Unix second. */
  fillSince(second: number): void;
  close: Teardown;
}

/** A gap is read from this much earlier, since clocks differ and events take time to reach a relay. */
const GAP_OVERLAP_SECONDS = 600;
/** After a gap, this many of the newest are read too, which finds events that came with an old date. */
const BACKDATED_EVENTS = 500;
/** Live events that wait for the store. Beyond this they are dropped, and read as a gap instead. */
const MOST_WAITING = 5000;
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [1000, 300_000];

export function subscribe(network: Network, scope: Scope, parts: SubscriptionParts): Subscription {
  const { platform, pool, store } = network;
  const { clock } = platform;
  const { assignment, progress } = parts;
  const { url, filter } = assignment;
  const serial = createSerial();
  const seconds = (): number => Math.floor(clock.now() / 1000);
  const readWindow = createPager(network, scope, assignment, progress);
  /** The last second at which the subscription is known to have been open. */
  let aliveAt: number | undefined;
  /** The start of a gap from before that, until it has been read. */
  let missedSince = parts.missedSince ?? Infinity;
  /** Ends the reads and the retry of the present connection. */
  let connection = new AbortController();
  let [failures, catchUps, isStoring, isClosed] = [0, 0, false, false];
  /** Live events have been dropped, and no read has begun since. */
  let hasDropped = false;
  let waiting: NostrEvent[] = [];

  async function read(span: Filter, signal: AbortSignal): Promise<void> {
    const failure = await readIntoStore(network, scope, { assignment, progress, filter: span, signal });
    if (failure !== undefined) throw new Error(failure);
  }

  async function fillGap(signal: AbortSignal): Promise<void> {
    const from = Math.min(aliveAt ?? Infinity, missedSince);
    hasDropped = false;
    // Even a first read that breaks off may have moved the pager on, which never looks at newer events again.
    aliveAt ??= seconds();
    if (from === Infinity) return;
    const { limit: _limit, ...unlimited } = filter;
    await read({ ...unlimited, since: Math.max(from - GAP_OVERLAP_SECONDS, filter.since ?? 0) }, signal);
    if (missedSince >= from) missedSince = Infinity;
    if (assignment.wasComplete)
      await read({ ...filter, limit: Math.min(parts.limit() ?? Infinity, BACKDATED_EVENTS) }, signal);
  }

  function lose(reason: string): AbortSignal {
    connection.abort();
    connection = new AbortController();
    progress.set("failed", reason);
    return connection.signal;
  }

  /** The subscription itself is still open, so the pool will not try again. */
  function failAndRetry(error: unknown): void {
    if (isClosed) return;
    const signal = lose(reasonOf(error));
    if (signal.aborted) return;
    const cancel = clock.after(backoff(++failures, FIRST_RETRY_MS, LONGEST_RETRY_MS), () => void catchUp(true));
    signal.addEventListener("abort", cancel);
  }

  function catchUp(hasGap: boolean): Promise<void> {
    const { signal } = connection;
    // A retry stays `failed` until it has worked.
    if (failures === 0) progress.set("loading");
    const turn = ++catchUps;
    return serial(async () => {
      const began = seconds();
      if (hasGap) await fillGap(signal);
      const limit = parts.limit();
      await readWindow(limit, signal);
      if (signal.aborted) return;
      [aliveAt, failures] = [began, 0];
      if (turn !== catchUps) return;
      // A retry is `failed` while it reads, so it was not told of what has been asked for meanwhile.
      if (missedSince < Infinity || limit !== parts.limit()) void catchUp(missedSince < Infinity);
      else progress.set("complete");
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
        else if (!hasDropped) {
          hasDropped = true;
          failAndRetry(new Error("The relay sends events too fast."));
        }
        if (!isStoring) void storeWaiting();
      },
      caughtUp() {
        connection.abort();
        [connection, failures] = [new AbortController(), 0];
        progress.heard();
        void catchUp(true);
      },
      lost(reason, { silent }) {
        assignment.isUnreachable = silent;
        lose(reason);
      },
    },
    { identity: scope.identity, verify: store.verify },
  );

  /** Otherwise the next connection or retry catches up by itself. */
  const isOpen = (): boolean => assignment.state === "loading" || assignment.state === "complete";

  return {
    page: async () => (isOpen() ? catchUp(false) : undefined),
    fillSince(second) {
      missedSince = Math.min(missedSince, second);
      if (isOpen()) void catchUp(true);
    },
    close() {
      isClosed = true;
      unsubscribe();
      connection.abort();
    },
  };
}
