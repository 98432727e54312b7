/** One request for stored events, or for their number. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { within } from "../../platform/timers.ts";
import { parseEvent } from "../../protocol/event.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { Connection } from "../connection/connection.ts";
import { exchange } from "../connection/exchange.ts";
import type { Verify } from "../contract.ts";
import { Failure, reasonOf } from "../messages/failure.ts";
import { withoutTags } from "../messages/filters.ts";
import { complaintOf } from "../messages/reasons.ts";
import { FORGED } from "../messages/verify.ts";
import { closedBy, INFO_WAIT_MS, sendRequest, type Reply } from "./request.ts";

export interface Page extends Reply {
  /** The `created_at` of each verified event, by which the next page is chosen. */
  times: number[];
  /** The `created_at` that each malformed or forged event claims, or NaN. Such a claim proves nothing. */
  invalidTimes: number[];
  forged: NostrEvent[];
  chars: number;
}

export interface PageRequest {
  filter: Filter;
  alone: boolean;
  verify: Verify;
  signal?: AbortSignal;
  /** Runs at the EOSE, while the events are still being verified. */
  onReceived?(unverified: NostrEvent[], size: number): void;
}

/** Some relays ignore `limit`. */
const MOST_EXTRA_EVENTS = 20_000;
/** Verification starts while the page is still arriving, in batches that other threads can share. */
const BATCH_EVENTS = 250;
const UNASKED = "The relay sent an event that was not asked for.";
const NOTHING: Filter = { ids: ["0".repeat(64)], limit: 1 };

/** Never rejects. An interrupted page still has the events that arrived. All of them have been verified. */
export async function askPage(connection: Connection, request: PageRequest): Promise<Page> {
  const { filter, alone, verify, signal } = request;
  const release = await connection.subscriptions.take(signal);
  const id = connection.nextId();
  const matches = matcher(filter);
  // A relay has its own idea of what a search matches, and need not index tags with longer names.
  const isExact = filter.search === undefined && Object.keys(filter).every((field) => !/^#../.test(field));
  // khatru's SQLite store matches a tag value anywhere in an event's tags.
  const matchesUntagged = matcher(withoutTags(filter));
  const received: NostrEvent[] = [];
  const batches: Promise<boolean[] | Failure>[] = [];
  const invalidTimes: number[] = [];
  let [size, chars] = [0, 0];
  let fault: string | undefined;

  function verifyNextBatch(): void {
    const batch = received.slice(batches.length * BATCH_EVENTS);
    if (batch.length > 0) batches.push(verify(batch).catch((error) => new Failure("cancelled", reasonOf(error))));
  }

  function onEvent(payload: unknown, length: number): void {
    chars += length;
    if (++size > (filter.limit ?? 0) + MOST_EXTRA_EVENTS || chars > LIMITS.resultBytes) {
      connection.close(new Failure("misbehaving", "The relay sent an endless answer."));
    }
    const event = parseEvent(payload);
    if (typeof event === "string") {
      fault = `The relay sent a malformed event: ${event}.`;
      const claimed: unknown = Object(payload).created_at;
      invalidTimes.push(typeof claimed === "object" ? NaN : Number(claimed));
    } else if (matchesUntagged(event)) {
      if (received.push(event) % BATCH_EVENTS === 0) verifyNextBatch();
    } else if (isExact) fault = UNASKED;
  }

  const wasCancelled = signal?.aborted;
  let ending = await sendRequest(connection, { id, filters: [filter], alone, signal, onEvent });
  if (ending.end !== "closed" && !wasCancelled) connection.send(["CLOSE", id]);
  release();
  verifyNextBatch();
  if (ending.end === "eose") request.onReceived?.(received, size);

  const [events, strays, forged]: [NostrEvent[], NostrEvent[], NostrEvent[]] = [[], [], []];
  for (const [index, verdicts] of (await Promise.all(batches)).entries()) {
    if (verdicts instanceof Failure) {
      ending = { ...ending, end: "silence", reason: verdicts.message, failure: verdicts };
      continue;
    }
    for (const [offset, isValid] of verdicts.entries()) {
      const event = received[index * BATCH_EVENTS + offset]!;
      (isValid ? (matches(event) ? events : strays) : forged).push(event);
    }
  }
  // Invalid events may have been added on top of the relay's cap, so they prove nothing about it.
  if (ending.end === "eose") connection.largestPage = Math.max(connection.largestPage, events.length + strays.length);
  for (const { created_at } of forged) invalidTimes.push(created_at);
  if (forged.length > 0) fault = FORGED;
  if (strays.length > 0) await within(connection.clock, INFO_WAIT_MS, connection.informed);
  const isLoose = connection.info().program === "khatru";
  if (strays.length > 0 && isExact && !isLoose) fault ??= UNASKED;
  if (fault && !connection.failure) connection.blame(fault);
  const times = [...events, ...(isLoose ? strays : [])].map(({ created_at }) => created_at);
  return { ...ending, events, times, forged, invalidTimes, size, chars };
}

/** Asks for an event that cannot exist, since a page cannot send a WebSocket ping. Rejects if there is no answer. */
export async function ping(connection: Connection): Promise<void> {
  const verify: Verify = async (events) => events.map(() => false);
  const { failure } = await askPage(connection, { filter: NOTHING, alone: false, verify });
  if (failure) throw failure;
}

/** NIP-45. Rejects with a `Failure`. */
export async function askCount(connection: Connection, filter: Filter, signal?: AbortSignal): Promise<number> {
  const id = connection.nextId();
  let rateLimit: string | undefined;
  return exchange(connection, {
    route: id,
    send: ["COUNT", id, filter],
    signal,
    isRejection(notice) {
      if (complaintOf(notice)?.type === "rate-limited") rateLimit = notice;
      return complaintOf(notice) !== undefined;
    },
    handle([type, , payload]) {
      const { count } = Object(payload) as { count?: unknown };
      if (type === "COUNT" && Number.isSafeInteger(count)) return count as number;
      throw closedBy(connection, payload);
    },
  }).catch((error: Failure) => {
    throw rateLimit !== undefined && error.kind === "timeout" ? new Failure("rate-limited", rateLimit) : error;
  });
}
