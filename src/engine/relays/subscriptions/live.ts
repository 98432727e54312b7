/**
 * Any number of subscriptions to one relay under one identity, multiplexed over a few streams. A stream carries only new
 * events. Once the streams are open, each subscriber's stored matches are fetched by a paged read. That way no result cap
 * truncates them, events that arrived during an outage come whatever their date, and other subscribers get no repeats.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Clock, Teardown } from "../../platform/contract.ts";
import { backoff } from "../../platform/timers.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { Connections } from "../connection/connections.ts";
import type { Identity, LiveHandlers, Pool, RequestOptions, Verify } from "../contract.ts";
import { isSilence, reasonOf } from "../messages/failure.ts";
import { matchesNothing } from "../messages/filters.ts";
import { demandsLogin } from "../messages/reasons.ts";
import { createInbox, type Recipient } from "./inbox.ts";
import { createStreamSet } from "./stream-set.ts";

export interface Live {
  add(filters: Filter[], handlers: LiveHandlers, options: RequestOptions & { verify: Verify }): Teardown;
  /** Reopens what was lost without waiting for the backoff. */
  retry(): void;
}

export interface LiveParts {
  clock: Clock;
  connections: Connections;
  read: Pool["read"];
  onForged(): void;
  /** The last subscriber has left. This object must not be used again. */
  onEmpty(): void;
}

interface Subscriber extends Recipient {
  filters: Filter[];
  /** Set from when its stored matches are first requested until it is lost. */
  reading?: AbortController;
  /** The relay has refused its filters, so it is left out of the streams until the next retry. */
  isRefused?: boolean;
}

const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [250, 30_000];
/** A failure this long after the last retry starts the backoff afresh. */
const STEADY_MS = 30_000;

export function createLive(url: string, { clock, connections, read, onForged, onEmpty }: LiveParts): Live {
  const subscribers = new Set<Subscriber>();
  const life = new AbortController();
  const streams = createStreamSet(
    {
      event: createInbox(subscribers, onForged),
      ended: (failure) => lose(subscribers, failure.message, isSilence(failure)),
    },
    life.signal,
  );
  let identity: Identity | undefined;
  let [isArranging, isStale] = [false, false];
  let [failures, retryAt] = [0, 0];
  let cancelRetry: Teardown | undefined;

  function lose(lost: Iterable<Subscriber>, reason: string, silent = false): void {
    for (const subscriber of Array.from(lost)) {
      subscriber.reading?.abort();
      subscriber.reading = undefined;
      if (subscribers.has(subscriber)) subscriber.handlers.lost?.(reason, { needsLogin: demandsLogin(reason), silent });
    }
    if (cancelRetry || subscribers.size === 0) return;
    failures = clock.now() - retryAt > STEADY_MS ? 1 : failures + 1;
    const wait = backoff(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS);
    retryAt = clock.now() + wait;
    cancelRetry = clock.after(wait, retry);
  }

  async function catchUp(subscriber: Subscriber): Promise<void> {
    const { signal } = (subscriber.reading = new AbortController());
    const { filters, handlers, verify } = subscriber;
    handlers.loading?.();
    function receive(events: NostrEvent[]): void {
      for (const event of events) if (!signal.aborted) handlers.event(event);
    }
    const results = await Promise.all(
      filters.map((filter) => read(url, filter, receive, { identity, signal, verify })),
    );
    if (signal.aborted) return;
    const failed = results.find((result) => !result.complete);
    if (failed) lose([subscriber], failed.reason, failed.silent);
    else handlers.caughtUp?.();
  }

  async function carry(members: Subscriber[]): Promise<void> {
    if (members.length === 0) return streams.close();
    const refusals = await connections.request(url, {
      type: "read",
      identity,
      signal: life.signal,
      run: (connection, auth) => streams.carry({ connection, auth, identity }, members),
    });
    if (!streams.areOpen()) throw new Error("The relay ended the subscription.");
    for (const member of members) {
      member.isRefused = refusals.has(member);
      if (member.isRefused) lose([member], refusals.get(member)!);
      else if (subscribers.has(member) && !member.reading) void catchUp(member);
    }
  }

  async function arrange(): Promise<void> {
    isStale = true;
    if (isArranging) return;
    isArranging = true;
    // Subscriptions that are made together share their streams from the start.
    await Promise.resolve();
    while (isStale) {
      isStale = false;
      try {
        await carry([...subscribers].filter(({ isRefused }) => !isRefused));
      } catch (error) {
        streams.close();
        lose(subscribers, reasonOf(error), isSilence(error));
      }
    }
    isArranging = false;
  }

  function retry(): void {
    if (!cancelRetry) return;
    cancelRetry();
    cancelRetry = undefined;
    for (const subscriber of subscribers) subscriber.isRefused = false;
    void arrange();
  }

  return {
    retry,
    add(given, handlers, options) {
      const filters = given.filter((filter) => !matchesNothing(filter));
      const tests = filters.map(matcher);
      const wants = (event: NostrEvent): boolean => tests.some((test) => test(event));
      const subscriber: Subscriber = { filters, handlers, wants, verify: options.verify };
      identity = options.identity;
      subscribers.add(subscriber);
      void arrange();
      return () => {
        if (!subscribers.delete(subscriber)) return;
        subscriber.reading?.abort();
        if (subscribers.size === 0) {
          onEmpty();
          life.abort();
          retry();
        }
        if (!cancelRetry) void arrange();
      };
    },
  };
}
