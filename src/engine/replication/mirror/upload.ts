/** Uploads the account's events that a relay lacks. The next pass finds again whatever this one did not send. */
import type { NostrEvent } from "../../../shared/api.ts";
import type { MirrorRelayState } from "../../../shared/dashboard/mirrors.ts";
import { pause } from "../../platform/timers.ts";
import { isPersonal } from "../../protocol/personal.ts";
import { unlessCancelled } from "../../relays/messages/failure.ts";
import { isOutdated, parseOk } from "../../relays/messages/reasons.ts";
import { createPacer } from "../../relays/pacer.ts";
import type { Services } from "../services.ts";
import { groupsOf, UPLOADABLE_PERSONAL } from "./jobs.ts";
import { stored } from "./plan.ts";
import type { Shortfall } from "./progress.ts";

export interface Upload {
  url: string;
  ids: string[];
  unwanted: number[];
  /** The relay's reason for each event that it did not store. These are not offered again, and new ones are added. */
  declined: Map<string, string>;
  signal: AbortSignal;
  onAccepted(): void;
}

const AT_ONCE = 25;
/** A relay that refuses this many in one pass probably refuses them all. */
const MOST_REFUSALS = 200;
/** How long one pass goes on uploading under a rate limit. The mirror's downloads from that relay wait meanwhile. */
const PACED_MS = 5 * 60_000;

/** NIP-70: only its author may publish it. */
const isProtected = ({ tags }: NostrEvent): boolean => tags.some(([name]) => name === "-");

const mayUpload = (event: NostrEvent, unwanted: number[]): boolean =>
  !unwanted.includes(event.kind) &&
  !isProtected(event) &&
  (!isPersonal(event) || UPLOADABLE_PERSONAL.includes(event.kind));

/** A refusal is not an error if the relay already has the event, a newer version of it, or a request to delete it. */
const isFault = (reason: string): boolean => parseOk(false, reason).outcome !== "accepted" && !isOutdated(reason);

export function refusalsAmong(declined: Map<string, string>): MirrorRelayState["refusals"] {
  const reasons = [...declined.values()].filter(isFault);
  return reasons.length > 0 ? { count: reasons.length, reason: reasons.at(-1)! } : null;
}

/** Resolves to the reason if it stopped early. It never logs in, since any allowed site can put events in the store. */
export async function upload(services: Services, request: Upload): Promise<Shortfall | undefined> {
  const { url, unwanted, declined, signal } = request;
  const wanted = request.ids.filter((id) => !declined.has(id));
  const { clock } = services.platform;
  const pacer = createPacer(clock);
  /** Events that the relay refused for its rate limit, to be sent again one at a time. */
  const deferred: NostrEvent[] = [];
  let rateLimit: { reason: string; since: number } | undefined;
  let refusals = 0;
  let shortfall: Shortfall | undefined;

  async function send(event: NostrEvent): Promise<void> {
    const { outcome, code, reason } = await pacer.send(() => services.pool.publish(url, event, { signal }));
    if (code === "ok") return request.onAccepted();
    if (code === "rate-limited") {
      rateLimit ??= { reason, since: clock.now() };
      return void deferred.push(event);
    }
    if (outcome === "failed") return void (shortfall = { reason });
    declined.set(event.id, reason);
    if (isFault(reason) && ++refusals >= MOST_REFUSALS) shortfall ??= { reason };
  }

  async function sendDeferred(): Promise<void> {
    while (rateLimit && deferred.length > 0) {
      const at = Math.max(pacer.nextAt(), clock.now());
      if (signal.aborted || Math.abs(at - rateLimit.since) > PACED_MS) shortfall ??= { reason: rateLimit.reason };
      if (shortfall) return;
      // The pacer would wait too, but stopping the mirror must end the wait.
      await unlessCancelled(pause(clock, at - clock.now()), signal).catch(() => {});
      if (!signal.aborted) await send(deferred.shift()!);
    }
  }

  for (const ids of groupsOf(wanted, AT_ONCE)) {
    const events = await stored(services, { ids });
    const allowed = events.filter((event) => mayUpload(event, unwanted));
    if (pacer.isPacing()) deferred.push(...allowed);
    else await Promise.all(allowed.map(send));
    await sendDeferred();
    if (shortfall) break;
  }
  return shortfall;
}
