/** One REQ for stored events, from sending to EOSE. */
import type { Filter, NostrEvent } from "../../shared/api.ts";
import { LIMITS } from "../../shared/limits.ts";
import { parseEvent } from "../protocol/event.ts";
import { matcher } from "../protocol/filter.ts";
import type { Connection } from "./connection.ts";
import { exchange } from "./exchange.ts";
import { Failure, OVERSUBSCRIBED, wordsOf } from "./failure.ts";

export interface Page {
  /** Those that have a valid shape and match. */
  events: NostrEvent[];
  /** How many the relay sent, all of which counted towards its cap. */
  size: number;
  chars: number;
  /** NIP-67: whether the relay holds more matches, if it said. */
  more?: boolean;
}

/** Some relays ignore `limit`. */
const SURPLUS_EVENTS = 20_000;

export const emptyPage = (): Page => ({ events: [], size: 0, chars: 0 });

export function closedBy(connection: Connection, words: unknown): Failure {
  if (OVERSUBSCRIBED.test(wordsOf(words))) connection.shrink();
  return new Failure("refused", wordsOf(words) || "The relay closed the request without a reason.");
}

/** Fills `page` as events come, so that the caller has them even if it then rejects. */
export async function askPage(connection: Connection, filter: Filter, page: Page, signal?: AbortSignal): Promise<void> {
  const release = await connection.subscriptions.take();
  const id = connection.nextId();
  const matches = matcher(filter);
  // A relay has its own idea of what a search matches, and need not index tags with longer names.
  const isExact = filter.search === undefined && Object.keys(filter).every((field) => !/^#../.test(field));
  try {
    await exchange(connection, {
      route: id,
      send: ["REQ", id, filter],
      signal,
      handle([type, , payload], chars) {
        if (type === "CLOSED") throw closedBy(connection, payload);
        if (type === "EOSE") {
          const hints: unknown[] = Array.isArray(payload) ? payload : [];
          page.more = hints.includes("more") || (hints.includes("finish") ? false : undefined);
          return true;
        }
        page.chars += chars;
        if (++page.size > (filter.limit ?? 0) + SURPLUS_EVENTS || page.chars > LIMITS.resultBytes) {
          connection.close(new Failure("misbehaving", "The relay sent an endless answer."));
        }
        const event = parseEvent(payload);
        if (typeof event === "string") connection.blame(`The relay sent a malformed event: ${event}.`);
        else if (matches(event)) page.events.push(event);
        else if (isExact) connection.blame("The relay sent an event that was not asked for.");
        return undefined;
      },
    });
    connection.largestPage = Math.max(connection.largestPage, page.size);
  } finally {
    connection.send(["CLOSE", id]);
    release();
  }
}
