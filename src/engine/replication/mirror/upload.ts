/** Gives a relay the account's events that it lacks. The next pass finds again whatever this one did not send. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { MirrorRelayState } from "../../../shared/dashboard/mirrors.ts";
import { isPersonal } from "../../protocol/personal.ts";
import { isOutdated, parseOk } from "../../relays/messages/reasons.ts";
import type { Services } from "../services.ts";
import { groupsOf, UPLOADABLE_PERSONAL } from "./jobs.ts";
import { stored } from "./plan.ts";
import type { Shortfall } from "./progress.ts";

export interface Upload {
  url: string;
  ids: string[];
  unwanted: number[];
  /** The relay's words for each event that it did not store, and is not offered again. New ones are added. */
  declined: Map<string, string>;
  signal: AbortSignal;
  onAccepted(): void;
}

const AT_ONCE = 25;
/** A relay that refuses this many in one pass probably refuses them all. */
const MOST_REFUSALS = 200;

/** NIP-70: only its author may publish it. */
const isProtected = ({ tags }: NostrEvent): boolean => tags.some(([name]) => name === "-");

const mayUpload = (event: NostrEvent, unwanted: number[]): boolean =>
  !unwanted.includes(event.kind) &&
  !isProtected(event) &&
  (!isPersonal(event) || UPLOADABLE_PERSONAL.includes(event.kind));

/** It is no fault that a relay has an event without showing it, or knows of a newer version or a deletion. */
const isFault = (reason: string): boolean => parseOk(false, reason).outcome !== "accepted" && !isOutdated(reason);

export function refusalsAmong(declined: Map<string, string>): MirrorRelayState["refusals"] {
  const reasons = [...declined.values()].filter(isFault);
  return reasons.length > 0 ? { count: reasons.length, reason: reasons.at(-1)! } : null;
}

/** Says why it stopped early, if it did. Never authenticates, since any allowed site can put events in the store. */
export async function upload(services: Services, request: Upload): Promise<Shortfall | undefined> {
  const { url, unwanted, declined, signal } = request;
  const wanted = request.ids.filter((id) => !declined.has(id));
  let refusals = 0;
  let shortfall: Shortfall | undefined;

  async function send(event: NostrEvent): Promise<void> {
    const { outcome, code, reason } = await services.pool.publish(url, event, { signal });
    if (code === "ok") return request.onAccepted();
    if (outcome === "failed") return void (shortfall = { reason });
    declined.set(event.id, reason);
    if (isFault(reason) && ++refusals >= MOST_REFUSALS) shortfall ??= { reason };
  }

  for (const ids of groupsOf(wanted, AT_ONCE)) {
    const events = await stored(services, { ids });
    await Promise.all(events.filter((event) => mayUpload(event, unwanted)).map(send));
    if (shortfall) break;
  }
  return shortfall;
}
