/** One attempt to hand one job's events to one relay. */
import type { NostrEvent } from "../../shared/api.ts";
import { expiryOf } from "../protocol/event.ts";
import type { Pool, PublishOptions, PublishResult, ReadResult } from "../relays/contract.ts";
import type { Pacer } from "../relays/pacer.ts";

export interface Sending {
  url: string;
  events: NostrEvent[];
  options: PublishOptions;
  pacer: Pacer;
  now: number;
  /** The relay cannot have any of the events yet. */
  isFirst: boolean;
  /**
   * Sends events that have expired by this device's clock too, and lets the relay judge. A move must, because the clock
   * may be fast and nothing would copy the value later.
   */
  sendsExpired: boolean;
  isWanted(): boolean;
}

const AT_ONCE = 4;
const ACCEPTED: PublishResult = { outcome: "accepted", code: "ok", reason: "" };

/** The expiry marker of another version can replace this one's, even that of an older version in the same second. */
const isOutranked = ({ code }: PublishResult): boolean => code === "replaced" || code === "duplicate";

export async function send(
  pool: Pool,
  { url, options, pacer, now, isFirst, sendsExpired, isWanted, ...rest }: Sending,
): Promise<PublishResult> {
  const isExpired = (event: NostrEvent): boolean => expiryOf(event) * 1000 <= now;
  const events = rest.events.filter((event) => sendsExpired || !isExpired(event));
  const last = events.pop();
  if (!last) return ACCEPTED;

  const publish = (event: NostrEvent): Promise<PublishResult> => pacer.send(() => pool.publish(url, event, options));

  /** A relay that refuses an expired value is owed only its marker, which was sent first. */
  const unlessExpired = (event: NostrEvent, result: PublishResult): PublishResult =>
    result.outcome === "refused" && isExpired(event) ? ACCEPTED : result;

  /** The events that the relay did not show. If its answer was incomplete, it may hold some of them after all. */
  async function notShown(asked: NostrEvent[]): Promise<[NostrEvent[], ReadResult]> {
    if (asked.length === 0) return [[], { complete: true }];
    const shown = new Set<string>();
    const filter = { ids: asked.map(({ id }) => id), authors: [last!.pubkey], kinds: [last!.kind] };
    const result = await pool.read(url, filter, (found) => found.forEach(({ id }) => shown.add(id)), options);
    return [asked.filter(({ id }) => !shown.has(id)), result];
  }

  // A large value resumes at the first missing chunk. Otherwise a relay with a rate limit would never get all of it.
  const [leading, answer] = isFirst ? [events] : await notShown(events);
  // Sending every chunk again would only use up more of the limit that has just stopped the read.
  if (answer && !answer.complete && answer.rateLimited && leading.length === events.length)
    return { outcome: "failed", code: "not-stored", reason: answer.reason };
  const doubtful: NostrEvent[] = [];
  for (let i = 0; i < leading.length && isWanted();) {
    const some = leading.slice(i, (i += pacer.isPacing() ? 1 : AT_ONCE));
    const results = await Promise.all(some.map(publish));
    const failedAt = results.findIndex((result) => result.outcome !== "accepted" && !isOutranked(result));
    if (failedAt >= 0) return unlessExpired(some[failedAt]!, results[failedAt]!);
    doubtful.push(...some.filter(({ content }, at) => content !== "" && results[at]!.code === "duplicate"));
  }
  // nostream answers `duplicate:` for a chunk that it has deleted, and a head without its chunks would block every
  // reader.
  const [missing, check] = await notShown(isWanted() ? doubtful : []);
  if (missing.length > 0 && !check.complete) return { outcome: "failed", code: "not-stored", reason: check.reason };
  if (missing.length > 0) return { outcome: "refused", code: "deleted", reason: "The relay has deleted a part of it." };
  if (!isWanted()) return { outcome: "refused", code: "other", reason: "withdrawn" };

  const result = await publish(last);
  // The version has expired, and only its marker was left to send.
  if (last !== rest.events.at(-1) && isOutranked(result)) return ACCEPTED;
  return unlessExpired(last, result);
}
