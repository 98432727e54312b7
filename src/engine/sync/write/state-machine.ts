/**
 * The life of one signed write at one relay, as a pure state machine. `deliver.ts` performs the steps.
 *
 *     settle ──► read ──► send ──► read back ──► confirm
 *                  │        │          │
 *                  └────────┴──────────┴───► give way | sign again | wait
 *
 * A write may start at any of the first three. `confirm` and `give way` end its delivery. `sign again` ends it too, and
 * queues a new version in its place. After `wait`, the publish queue starts over with this relay later.
 */
import { secondOf } from "../order/clock.ts";
import { CALL_MS, isFarAhead, maySignAgain, needsNewTime, prevails } from "../order/correction.ts";
import type { Rival, Write } from "../order/correction.ts";

/** A write on its way to a relay. */
export interface Outbound extends Write {
  created_at: number;
  /** Another writer can put an event at its address, so `OK true` does not prove that the relay kept this one. */
  contested: boolean;
  /** A `repair` or a `move` is a copy of what some other relay has. */
  attempt: "first" | "retry" | "repair" | "move";
}

/** What a relay said to an event. `kept-other` stands for `replaced:`, `duplicate:` and `deleted:`. */
export type Reply = "ok" | "kept-other" | "too-old" | "too-far-ahead" | "refused" | "failed";

/** What a read found at the write's address. `unknown` means that the relay gave no complete answer. */
export type Found<R extends Rival = Rival> = "unknown" | "nothing" | "itself" | R;

export type State<R extends Rival = Rival> =
  /** Asks all relays whether a provisional write may go out. */
  | { step: "settle" }
  | { step: "read"; isTooOld?: true }
  | { step: "send"; hasRead: boolean }
  /** A relay may say OK a moment before its reads show the event, so it gets a second try. */
  | { step: "read back"; reply: Reply; isSecondTry?: true }
  | { step: "sign again"; rival?: R; isTooOld?: true }
  | { step: "give way"; rival: R }
  | { step: "confirm" }
  | { step: "wait" };

const WAIT = { step: "wait" } as const;

const isUnconfirmed = ({ own }: Write): boolean => own !== undefined && !own.confirmed;

/** Whether the relays were read just before the write was signed, and its caller is still waiting. */
const isFresh = (write: Outbound, now: number): boolean =>
  isUnconfirmed(write) && write.attempt === "first" && Math.abs(now - write.time.at) <= CALL_MS;

/** A `created_at` that is ahead of its write could replace a later write, so it is never sent late without a read. */
const mustRead = (write: Outbound, now: number): boolean =>
  needsNewTime(write, write.created_at, now) ||
  (!isFresh(write, now) &&
    (write.own?.clockWasAhead === true || (write.contested && write.created_at > secondOf(write.time.at))));

export function start(write: Outbound, now: number): State<never> {
  if (write.own?.provisional) return { step: "settle" };
  const isCopy = write.attempt === "repair" || write.attempt === "move";
  const shouldRead = !isFresh(write, now) && (isUnconfirmed(write) || (write.contested && !isCopy));
  return shouldRead || mustRead(write, now) ? { step: "read" } : { step: "send", hasRead: false };
}

export function afterSettle(write: Outbound): State<never> {
  return write.own?.provisional ? WAIT : { step: "read" };
}

export function afterRead<R extends Rival>(
  state: Extract<State, { step: "read" | "read back" }>,
  write: Outbound,
  found: Found<R>,
  now: number,
): State<R> {
  if (found === "itself") return { step: "confirm" };
  const rival = typeof found === "object" ? found : undefined;
  if (rival && !prevails(write, rival, now)) return { step: "give way", rival };
  const isTooOld = state.step === "read" ? state.isTooOld : undefined;
  if (rival?.outranks || (isTooOld && found !== "unknown")) return { step: "sign again", rival, isTooOld };

  if (state.step === "read") {
    if (found === "unknown") return isTooOld || mustRead(write, now) ? WAIT : { step: "send", hasRead: false };
    return needsNewTime(write, write.created_at, now) ? { step: "sign again", rival } : { step: "send", hasRead: true };
  }
  if (found === "unknown") return WAIT;
  if (state.reply === "ok" && !state.isSecondTry) return { ...state, isSecondTry: true };
  // An event that was deleted or has expired can block a write at a relay, although reads no longer return it.
  const isBlocked = state.reply === "kept-other" && isUnconfirmed(write) && maySignAgain(write.created_at, now);
  return isBlocked ? { step: "sign again", rival } : WAIT;
}

/** `wasBlind` says that no relay answered the read before the write was signed. */
export function afterSend(
  { hasRead }: Extract<State, { step: "send" }>,
  write: Outbound & { wasBlind?: boolean },
  reply: Reply,
  now: number,
): State<never> {
  if (reply === "failed" || reply === "too-far-ahead") return WAIT;
  if (reply === "too-old") {
    if (!isFarAhead(now, write.created_at * 1000)) return WAIT;
    return { step: hasRead ? "sign again" : "read", isTooOld: true };
  }
  const hasSeenRivals = hasRead || !isUnconfirmed(write) || (isFresh(write, now) && !write.wasBlind);
  // A move carries so many events that a read back of each would cost too much.
  const isOkProof = !write.contested || write.attempt === "move";
  return reply === "ok" && isOkProof && hasSeenRivals ? { step: "confirm" } : { step: "read back", reply };
}
