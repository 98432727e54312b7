/**
 * Any number of subscriptions to one relay as one identity, carried by a few streams. Streams bring new events only.
 * Once they are open, each subscriber's stored matches come by a paged read: no cap cuts them short, what arrived
 * during an outage comes whatever its date, and a change of streams repeats nothing to the others.
 */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { Clock, Teardown } from "../../platform/contract.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { Identity, LiveHandlers, Pool, RequestOptions, Verify } from "../contract.ts";
import { backoff } from "../../platform/timers.ts";
import type { Connections } from "../connection/connections.ts";
import { reasonOf } from "../messages/failure.ts";
import { matchesNothing, packLive } from "../messages/filters.ts";
import { demandsLogin } from "../messages/reasons.ts";
import { createInbox, type Recipient } from "./inbox.ts";
import { openStream, type Stream } from "./stream.ts";

export interface Live {
  add(filters: Filter[], handlers: LiveHandlers, options: RequestOptions & { verify: Verify }): Teardown;
  /** Opens what was lost without waiting for the backoff. */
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
  handlers: LiveHandlers;
  /** Present from when its stored matches are first asked for until it is lost. */
  reading?: AbortController;
}

const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [250, 30_000];
/** A failure this long after the last retry starts the backoff afresh. */
const STEADY_MS = 30_000;

export function createLive(url: string, { clock, connections, read, onForged, onEmpty }: LiveParts): Live {
  const subscribers = new Set<Subscriber>();
  /** By the JSON of their filters. */
  const streams = new Map<string, Stream>();
  const dispatch = createInbox(subscribers, onForged);
  const life = new AbortController();
  let identity: Identity | undefined;
  let [isArranging, isStale] = [false, false];
  let [failures, retryAt] = [0, 0];
  let cancelRetry: Teardown | undefined;

  function lose(lost: Iterable<Subscriber>, reason: string): void {
    for (const subscriber of Array.from(lost)) {
      subscriber.reading?.abort();
      subscriber.reading = undefined;
      if (subscribers.has(subscriber)) subscriber.handlers.lost?.(reason, { needsLogin: demandsLogin(reason) });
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
    if (failed) lose([subscriber], failed.reason);
    else handlers.caughtUp?.();
  }

  function closeStreams(kept: string[]): void {
    for (const [key, stream] of streams) {
      if (kept.includes(key)) continue;
      stream.close();
      streams.delete(key);
    }
  }

  /** Opens the streams that the subscribers need, and only then closes the others, so that there is no gap. */
  async function openStreams(members: Subscriber[]): Promise<void> {
    const filters = members.flatMap((member) => member.filters);
    const handlers = { event: dispatch, ended: (failure: Error): void => lose(subscribers, failure.message) };
    await connections.request(url, {
      type: "read",
      identity,
      signal: life.signal,
      async run(connection, auth) {
        // Half of the relay's allowance is left for reads.
        const pack = (): Filter[][] | undefined =>
          packLive(filters, connection.info(), Math.floor(connection.room() / 2));
        const groups = pack() ?? (await connection.informed.then(pack));
        if (!groups) throw new Error("There are more subscriptions than the relay allows.");
        const keys = groups.map((group) => JSON.stringify(group));
        for (const [i, key] of keys.entries()) {
          if (streams.get(key)?.isOpen) continue;
          streams.set(key, await openStream({ connection, auth, identity }, groups[i]!, handlers, life.signal));
        }
        closeStreams(keys);
      },
    });
  }

  async function arrange(): Promise<void> {
    isStale = true;
    if (isArranging) return;
    isArranging = true;
    // Subscriptions that are made together share their streams from the start.
    await Promise.resolve();
    while (isStale) {
      isStale = false;
      const members = [...subscribers];
      try {
        if (members.length > 0) await openStreams(members);
        else closeStreams([]);
        if ([...streams.values()].some((stream) => !stream.isOpen))
          throw new Error("The relay ended the subscription.");
        for (const member of members) if (subscribers.has(member) && !member.reading) void catchUp(member);
      } catch (error) {
        closeStreams([]);
        lose(subscribers, reasonOf(error));
      }
    }
    isArranging = false;
  }

  function retry(): void {
    if (!cancelRetry) return;
    cancelRetry();
    cancelRetry = undefined;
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
