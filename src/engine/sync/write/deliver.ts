/** Takes one write to one relay, step by step as stamp.ts says. The publish queue calls it, and retries it. */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Attempt, AttemptResult } from "../../publish-queue/contract.ts";
import type { Clock } from "../../platform/contract.ts";
import { pause } from "../../platform/timers.ts";
import type { PublishResult } from "../../relays/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import { correctedTime, isClockSetBack, isFarAhead, nextStep, secondOf, stampFor } from "./stamp.ts";
import type { Reply, Rival, WriteState } from "./stamp.ts";
import { restamp } from "../wire/restamp.ts";

export type Shown = "itself" | (Rival & { stamp: number }) | undefined;

type State = WriteState & { isDocument: boolean };

/** What is being delivered: a version that this device holds, or one that it carries from relay to relay. */
export interface Subject {
  state(): Promise<Pick<State, "time" | "own" | "contested" | "blind" | "isDocument">>;
  /** Resolves to what the relay has at its address, or to why that is unknown. */
  read(): Promise<{ shown: Shown } | { reason: string; isBarred?: boolean }>;
  signer(): Promise<Signer | undefined>;
  /** Puts the same write under a new stamp in its place. */
  replace(events: NostrEvent[], state: WriteState): Promise<void>;
  giveWay(rival: Rival): Promise<void>;
  refusedAsAhead(): Promise<void>;
  confirm(): Promise<void>;
}

/** A relay may say OK a moment before its reads show the event. */
const SHOWN_WITHIN_MS = 400;

function replyOf({ code }: PublishResult, stamp: number, now: number): Reply {
  if (code === "bad-time") return isFarAhead(now, stamp * 1000) ? "too-old" : "too-far-ahead";
  if (code === "ok" || code === "too-old" || code === "too-far-ahead") return code;
  if (code === "duplicate" || code === "replaced" || code === "deleted") return "kept-other";
  return code === "rate-limited" || code === "not-stored" || code === "unanswered" ? "failed" : "refused";
}

export async function deliver(clock: Clock, attempt: Attempt, subject: Subject): Promise<AttemptResult> {
  const { events, isCopy, isRetry } = attempt;
  const stamp = events.at(-1)!.created_at;
  const progress: Pick<WriteState, "read" | "reply" | "readBack"> & { shown?: Shown } = { read: "none" };
  let sent: PublishResult | undefined;
  let readFailure: { reason: string; isBarred?: boolean } | undefined;

  async function read(): Promise<"whole" | "failed"> {
    const result = await subject.read();
    progress.shown = "shown" in result ? result.shown : undefined;
    readFailure = "reason" in result ? result : undefined;
    return "shown" in result ? "whole" : "failed";
  }

  async function stampAgain(state: State, now: number): Promise<AttemptResult> {
    const signer = await subject.signer();
    if (!signer) return { outcome: "waiting", reason: "It must be signed again, and its key is locked or not in use." };
    const rival = typeof progress.shown === "object" ? progress.shown : undefined;
    const time = state.isDocument ? { at: now, rank: now } : correctedTime(state, rival?.time, now);
    // Only a stamp that was merely outranked can stay in the past.
    const isOutranked = rival?.outranks && !isClockSetBack(state, now) && progress.reply !== "too-old";
    const created_at = Math.max(stampFor(time, rival?.stamp), isOutranked ? 0 : secondOf(now));
    try {
      await subject.replace(await restamp(signer, events, { created_at, time }, now), { ...state, time });
      return { outcome: "withdrawn", reason: "" };
    } catch (error) {
      if (!(error instanceof LarderError)) throw error;
      return { outcome: "waiting", reason: `It must be signed again. ${error.message}` };
    }
  }

  async function waitResult({ contested }: WriteState): Promise<AttemptResult> {
    const needsLogin = sent?.outcome === "failed" ? sent.reason.startsWith("auth-required") : readFailure?.isBarred;
    if (needsLogin && sent?.outcome !== "refused" && !(await subject.signer()))
      return { outcome: "waiting", reason: "auth-required: the key of this data is locked or not in use" };
    if (sent && sent.outcome !== "accepted") return sent;
    if (!readFailure)
      return { outcome: "refused", reason: "The relay said that it took the event, and does not show it." };
    return { outcome: sent?.code === "ok" && !contested ? "stored" : "failed", reason: readFailure.reason };
  }

  for (;;) {
    const state: State = {
      ...(await subject.state()),
      ...progress,
      stamp,
      isCopy,
      isRetry,
      isMoved: attempt.type === "copy",
    };
    const now = clock.now();
    const step = nextStep(state, now);
    // A write that a later one has replaced is still followed to its end, since its caller waits to hear.
    if (!attempt.isWanted() && (!sent || (step !== "read back" && step !== "confirm")))
      return { outcome: "withdrawn", reason: "" };
    switch (step) {
      case "read":
        progress.read = await read();
        break;
      case "send":
        sent = await attempt.send();
        Object.assign(progress, { reply: replyOf(sent, stamp, now), shown: undefined });
        if (progress.reply === "too-far-ahead") await subject.refusedAsAhead();
        break;
      case "read back":
        progress.readBack = await read();
        if (
          progress.reply === "ok" &&
          progress.readBack === "whole" &&
          attempt.isWanted() &&
          nextStep({ ...state, ...progress }, now) === "wait"
        ) {
          await pause(clock, SHOWN_WITHIN_MS);
          progress.readBack = await read();
        }
        break;
      case "stamp":
      case "stamp again":
        return stampAgain(state, now);
      case "give way":
        await subject.giveWay(progress.shown as Rival);
        return { outcome: attempt.isWanted() ? "accepted" : "withdrawn", reason: "" };
      case "confirm":
        await subject.confirm();
        return { outcome: "accepted", reason: "" };
      case "wait":
        return waitResult(state);
    }
  }
}
