/** Performs the steps of `state-machine.ts` for one write at one relay. The publish queue calls it, and retries it. */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Clock } from "../../platform/contract.ts";
import { pause } from "../../platform/timers.ts";
import type { Attempt, AttemptResult } from "../../publish-queue/contract.ts";
import type { PublishResult } from "../../relays/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import { createdAtFor, secondOf, type WriteTime } from "../order/clock.ts";
import { correctedTime, isClockSetBack, isFarAhead, type Rival, type Write } from "../order/correction.ts";
import { signAgain } from "../wire/sign-again.ts";
import { afterRead, afterSend, afterSettle, start } from "./state-machine.ts";
import type { Found, Outbound, Reply, State } from "./state-machine.ts";

/** A rival at a relay. `created_at` is the highest that the relay has at the address. */
type HeldRival = Rival & { created_at: number };

export type Shown = "itself" | HeldRival | undefined;

export interface SubjectState extends Write {
  contested: boolean;
  isDocument: boolean;
  /** No relay answered the read that preceded the write. */
  wasBlind?: boolean;
}

interface ReadFailure {
  reason: string;
  /** The relay may answer after a log-in. */
  isBarred?: boolean;
}

/** What is being delivered: a version that this device holds, or one that it copies from one relay to another. */
export interface Subject {
  state(): Promise<SubjectState>;
  /** Resolves to what the relay has at its address, or to why that is unknown. */
  read(): Promise<{ shown: Shown } | ReadFailure>;
  signer(): Promise<Signer | undefined>;
  /** Compares a provisional write with what all relays have. It stays provisional unless they answer in full. */
  settle?(): Promise<void>;
  /** Stores and queues the same write, signed again, in its place. */
  replace(events: NostrEvent[], signed: { time: WriteTime }): Promise<void>;
  giveWay(rival: Rival): Promise<void>;
  refusedAsAhead(): Promise<void>;
  confirm(): Promise<void>;
}

const SECOND_TRY_MS = 400;
const WITHDRAWN: AttemptResult = { outcome: "withdrawn", reason: "" };
const ACCEPTED: AttemptResult = { outcome: "accepted", reason: "" };

function replyOf({ code }: PublishResult, created_at: number, now: number): Reply {
  if (code === "bad-time") return isFarAhead(now, created_at * 1000) ? "too-old" : "too-far-ahead";
  if (code === "ok" || code === "too-old" || code === "too-far-ahead") return code;
  if (code === "duplicate" || code === "replaced" || code === "deleted") return "kept-other";
  return code === "rate-limited" || code === "not-stored" || code === "unanswered" ? "failed" : "refused";
}

const kindOf = ({ type, isCopy, isRetry }: Attempt): Outbound["attempt"] =>
  type === "copy" ? "move" : isCopy ? "repair" : isRetry ? "retry" : "first";

export async function deliver(clock: Clock, attempt: Attempt, subject: Subject): Promise<AttemptResult> {
  const { created_at } = attempt.events.at(-1)!;
  /** The state is read again after each step, because another relay may have confirmed the write in the meantime. */
  const latest = async (): Promise<Outbound & SubjectState> => ({
    ...(await subject.state()),
    created_at,
    attempt: kindOf(attempt),
  });
  let sent: PublishResult | undefined;
  let readFailure: ReadFailure | undefined;

  async function read(): Promise<Found<HeldRival>> {
    const result = await subject.read();
    readFailure = "reason" in result ? result : undefined;
    return "shown" in result ? (result.shown ?? "nothing") : "unknown";
  }

  async function replace(rival: HeldRival | undefined, isTooOld: boolean): Promise<AttemptResult> {
    const signer = await subject.signer();
    if (!signer) return { outcome: "waiting", reason: "It must be signed again, and its key is locked or not in use." };
    const [write, now] = [await latest(), clock.now()];
    const time = write.isDocument ? { at: now, rank: now } : correctedTime(write, rival?.time, now);
    // Only a write that was merely outranked can keep a `created_at` in the past.
    const staysInPast = rival?.outranks && !isClockSetBack(write, now) && !isTooOld;
    const next = Math.max(createdAtFor(time, rival?.created_at), staysInPast ? 0 : secondOf(now));
    try {
      await subject.replace(await signAgain(signer, attempt.events, { created_at: next, time }), { time });
      return WITHDRAWN;
    } catch (error) {
      if (!(error instanceof LarderError)) throw error;
      return { outcome: "waiting", reason: `It must be signed again. ${error.message}` };
    }
  }

  async function whyWaiting(): Promise<AttemptResult> {
    const { contested, own } = await latest();
    if (own?.provisional) {
      return (await subject.signer())
        ? { outcome: "failed", reason: "The relays have not said yet whether they hold a value." }
        : { outcome: "waiting", reason: "It must be compared with the relays, and its key is locked or not in use." };
    }
    const needsLogin = sent?.outcome === "failed" ? sent.reason.startsWith("auth-required") : readFailure?.isBarred;
    if (needsLogin && sent?.outcome !== "refused" && !(await subject.signer()))
      return { outcome: "waiting", reason: "auth-required: the key of this data is locked or not in use" };
    if (sent && sent.outcome !== "accepted") return sent;
    if (!readFailure) return { outcome: "refused", reason: "The relay accepted the event, but does not return it." };
    return { outcome: sent?.code === "ok" && !contested ? "stored" : "failed", reason: readFailure.reason };
  }

  let state: State<HeldRival> = start(await latest(), clock.now());
  for (;;) {
    // A write that has been sent is followed to its end even if a later one has replaced it, because its caller is
    // waiting.
    const isFollowed = state.step === "read back" ? !state.isSecondTry : state.step === "confirm" && sent;
    if (!attempt.isWanted() && !isFollowed) return WITHDRAWN;
    switch (state.step) {
      case "settle":
        await subject.settle?.();
        state = afterSettle(await latest());
        break;
      case "read":
      case "read back": {
        if (state.step === "read back" && state.isSecondTry) await pause(clock, SECOND_TRY_MS);
        const found = await read();
        state = afterRead(state, await latest(), found, clock.now());
        break;
      }
      case "send": {
        const sentAt = clock.now();
        sent = await attempt.send();
        const reply = replyOf(sent, created_at, sentAt);
        if (reply === "too-far-ahead") await subject.refusedAsAhead();
        state = afterSend(state, await latest(), reply, clock.now());
        break;
      }
      case "sign again":
        return replace(state.rival, state.isTooOld ?? false);
      case "give way":
        await subject.giveWay(state.rival);
        return attempt.isWanted() ? ACCEPTED : WITHDRAWN;
      case "confirm":
        await subject.confirm();
        return ACCEPTED;
      case "wait":
        return whyWaiting();
    }
  }
}
