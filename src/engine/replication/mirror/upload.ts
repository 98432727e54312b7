/** Gives a relay the account's events that it lacks. The next pass finds again whatever this one did not send. */
import type { NostrEvent } from "../../../shared/api.ts";
import { parseFilter } from "../../protocol/filter.ts";
import { eventOf } from "../../protocol/packed.ts";
import { isOutdated } from "../../relays/reasons.ts";
import type { Services } from "../services.ts";
import { groupsOf } from "./jobs.ts";

export interface Upload {
  url: string;
  ids: string[];
  unwanted: number[];
  /** Ids that the relay has refused. New refusals are added. */
  refused: Set<string>;
  signal: AbortSignal;
  onAccepted(): void;
}

const AT_ONCE = 25;
/** A relay that refuses this many in one pass probably refuses them all. */
const MOST_REFUSALS = 200;

/** NIP-70: only its author may publish it. */
const isProtected = ({ tags }: NostrEvent): boolean => tags.some(([name]) => name === "-");

/** Resolves to the latest failure, if any. Never authenticates, since any allowed site can put events in the store. */
export async function upload({ pool, store }: Services, request: Upload): Promise<string | undefined> {
  const { url, unwanted, refused, signal } = request;
  const wanted = request.ids.filter((id) => !refused.has(id));
  const refusedBefore = refused.size;
  let error: string | undefined;
  let hasFailed = false;

  async function send(event: NostrEvent): Promise<void> {
    const { outcome, reason } = await pool.publish(url, event, { signal });
    if (outcome === "accepted") return request.onAccepted();
    if (outcome === "refused") refused.add(event.id);
    else hasFailed = true;
    if (!isOutdated(reason)) error = reason;
  }

  for (const ids of groupsOf(wanted, AT_ONCE)) {
    const events = (await store.query([parseFilter({ ids })])).map(eventOf);
    await Promise.all(events.filter((event) => !unwanted.includes(event.kind) && !isProtected(event)).map(send));
    if (hasFailed || refused.size - refusedBefore >= MOST_REFUSALS) break;
  }
  return error;
}
