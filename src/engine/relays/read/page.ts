/** One request for stored events, or for their number. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { within } from "../../platform/timers.ts";
import { parseEvent } from "../../protocol/event.ts";
import { matcher } from "../../protocol/matcher.ts";
import type { Connection } from "../connection/connection.ts";
import { exchange } from "../connection/exchange.ts";
import { Failure } from "../messages/failure.ts";
import { complaintOf } from "../messages/reasons.ts";
import { closedBy, INFO_WAIT_MS, sendRequest, type Reply } from "./request.ts";

export interface Page extends Reply {
  /** The `created_at` of each event by which the relay's order can be followed. */
  times: number[];
  chars: number;
}

/** Some relays ignore `limit`. */
const SURPLUS_EVENTS = 20_000;
const UNASKED = "The relay sent an event that was not asked for.";

/** Never rejects: a page that was cut short still has the events that came. */
export async function askPage(
  connection: Connection,
  filter: Filter,
  alone: boolean,
  signal?: AbortSignal,
): Promise<Page> {
  const release = await connection.subscriptions.take();
  const id = connection.nextId();
  const matches = matcher(filter);
  // A relay has its own idea of what a search matches, and need not index tags with longer names.
  const isExact = filter.search === undefined && Object.keys(filter).every((field) => !/^#../.test(field));
  // khatru's SQLite store matches a tag value anywhere in an event's tags.
  const untagged = Object.fromEntries(Object.entries(filter).filter(([field]) => field[0] !== "#"));
  const matchesUntagged = matcher(untagged);
  const events: NostrEvent[] = [];
  const strayTimes: number[] = [];
  let [size, chars] = [0, 0];

  function onEvent(payload: unknown, length: number): void {
    chars += length;
    if (++size > (filter.limit ?? 0) + SURPLUS_EVENTS || chars > LIMITS.resultBytes) {
      connection.close(new Failure("misbehaving", "The relay sent an endless answer."));
    }
    const event = parseEvent(payload);
    if (typeof event === "string") return connection.blame(`The relay sent a malformed event: ${event}.`);
    if (matches(event)) events.push(event);
    else if (matchesUntagged(event)) strayTimes.push(event.created_at);
    else if (isExact) connection.blame(UNASKED);
  }

  const ending = await sendRequest(connection, { id, filters: [filter], alone, signal, onEvent });
  if (ending.end === "eose") connection.largestPage = Math.max(connection.largestPage, size);
  if (ending.end !== "closed") connection.send(["CLOSE", id]);
  release();
  if (strayTimes.length > 0) await within(connection.clock, INFO_WAIT_MS, connection.informed);
  const isLoose = connection.info().program === "khatru";
  if (strayTimes.length > 0 && isExact && !isLoose) connection.blame(UNASKED);
  const times = [...events.map(({ created_at }) => created_at), ...(isLoose ? strayTimes : [])];
  return { ...ending, events, times, size, chars };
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
