/** Sends one REQ and waits for its EOSE. Where the verdict calls for it, logs in or repeats the request on its own. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { within } from "../../platform/timers.ts";
import type { Auth } from "../connection/auth.ts";
import type { Connection } from "../connection/connection.ts";
import type { Identity } from "../contract.ts";
import { exchange } from "../connection/exchange.ts";
import { Failure } from "../messages/failure.ts";
import { complaintOf, wordsOf } from "../messages/reasons.ts";
import { dependsOnProgram, judgeAnswer, type Answer, type Context, type Verdict } from "./completeness.ts";

export interface Session {
  connection: Connection;
  auth: Auth;
  identity?: Identity;
}

/** How a request ended. `failure` is why it had neither an EOSE nor a CLOSED. */
export type Ending = Omit<Answer, "filter" | "events" | "size"> & { failure?: Failure };

export type Reply = Ending & { events: NostrEvent[]; size: number };

/** A verdict that is left to the caller. One that makes the reply unusable has the failure to report. */
export type Outcome =
  | { type: "complete" | "next-page" | "check-rest" | "name-kinds" }
  | { type: "drop-tag"; field: string }
  | { type: "split" | "wait" | "incomplete"; failure: Failure; isLimitKnown?: boolean };

/** NIP-11 is asked for while the socket connects, so it is rarely later than this. */
export const INFO_WAIT_MS = 200;
/** How long a read waits for a log-in that the relay has not demanded. */
const OFFERED_LOGIN_MS = 3000;
/** Enough for an expired session, a log-in and one try with no other request in flight. */
const MOST_ATTEMPTS = 5;
const NOTICES_KEPT = 20;

export function closedBy(connection: Connection, words: unknown): Failure {
  if (complaintOf(wordsOf(words))?.type === "too-many-subscriptions") connection.shrink();
  return new Failure("refused", wordsOf(words) || "The relay closed the request without a reason.");
}

interface Request {
  id: string;
  filters: Filter[];
  alone: boolean;
  signal?: AbortSignal;
  onEvent?(payload: unknown, chars: number): void;
}

/** Never rejects, and leaves the subscription open. */
export async function sendRequest(connection: Connection, request: Request): Promise<Ending> {
  const { id, filters, signal } = request;
  const unlock = await connection.requestLock.take(request.alone);
  const notices: string[] = [];
  const ending = await exchange<Omit<Ending, "notices" | "wasAlone">>(connection, {
    route: id,
    send: ["REQ", id, ...filters],
    signal,
    isRejection(notice) {
      const type = complaintOf(notice)?.type;
      if (notices.length < NOTICES_KEPT || (type && !notices.some(complaintOf))) notices.push(notice);
      // nostream sends nothing but this NOTICE for a filter with a field that it does not know.
      return (type !== undefined && type !== "other") || notice.startsWith("invalid: Unknown key");
    },
    handle([type, , payload], chars) {
      if (type === "CLOSED") return { end: "closed", reason: closedBy(connection, payload).message };
      if (type !== "EOSE") return void request.onEvent?.(payload, chars);
      const hints: unknown[] = Array.isArray(payload) ? payload : [];
      return {
        end: "eose",
        reason: "",
        more: hints.includes("more") || (hints.includes("finish") ? false : undefined),
      };
    },
  }).catch((failure: Failure) => ({ end: "silence" as const, reason: failure.message, failure }));
  unlock();
  return { ...ending, notices, wasAlone: request.alone };
}

function outcomeOf(verdict: Verdict, reply: Reply, loginFailure: Failure | undefined): Outcome {
  switch (verdict.type) {
    case "split":
      return { type: "split", failure: new Failure("refused", verdict.reason), isLimitKnown: !!verdict.limit };
    case "wait":
      return { type: "wait", failure: new Failure("rate-limited", verdict.reason) };
    case "incomplete":
      return { type: "incomplete", failure: reply.failure ?? loginFailure ?? new Failure("refused", verdict.reason) };
    case "ask-alone":
    case "log-in":
      return {
        type: "incomplete",
        failure: new Failure("refused", reply.reason || "The relay gave no usable answer."),
      };
    default:
      return verdict;
  }
}

/**
 * Repeats the request until the verdict is one that the caller must handle. With several filters, the worst verdict
 * counts.
 */
export async function askAndJudge<R extends Reply>(
  { connection, auth, identity }: Session,
  filters: Filter[],
  ask: (alone: boolean) => Promise<R>,
): Promise<{ reply: R; verdict: Outcome }> {
  const { clock } = connection;
  let loginFailure: Failure | undefined;

  async function judge(reply: R, wasLoggedIn: boolean): Promise<Verdict> {
    const { challenge, largestPage } = connection;
    let login: Context["login"] = "no-key";
    if (wasLoggedIn && !(reply.reason.startsWith("auth-required") && auth.expire())) login = "done";
    else if (loginFailure) login = "failed";
    else if (identity) {
      const mayPrompt = challenge && !auth.isLoggedIn() && (await identity.mayPrompt?.().catch(() => true));
      login = mayPrompt ? "prompts" : "unattended";
    }
    const offer = challenge ? (challenge.isDemand ? "demanded" : "offered") : "none";
    const context: Context = { info: connection.info(), largestPage, challenge: offer, login };
    const verdicts = filters.map((filter) => judgeAnswer({ ...reply, filter }, context));
    const isUsable = ({ type }: Verdict): boolean =>
      ["complete", "next-page", "check-rest", "name-kinds", "drop-tag"].includes(type);
    return verdicts.find(({ type }) => type === "split") ?? verdicts.find((one) => !isUsable(one)) ?? verdicts[0]!;
  }

  async function logIn(isDemanded: boolean): Promise<Failure | undefined> {
    const done = auth.logIn(identity!).then(
      () => null,
      (failure: Failure) => failure,
    );
    const failure = await (isDemanded ? done : within(clock, OFFERED_LOGIN_MS, done));
    return failure === undefined ? new Failure("unsigned", "The log-in took too long.") : (failure ?? undefined);
  }

  for (let attempt = 1, alone = false; ; attempt++) {
    const wasLoggedIn = auth.isLoggedIn();
    const reply = await ask(alone);
    if (reply.failure && reply.failure.kind !== "timeout") {
      return { reply, verdict: { type: "incomplete", failure: reply.failure } };
    }
    let verdict = await judge(reply, wasLoggedIn);
    // The NIP-11 document can change any verdict, except a complete answer for a few named events.
    if (verdict.type !== "complete" || filters.some(dependsOnProgram)) {
      await within(clock, INFO_WAIT_MS, connection.informed);
      verdict = await judge(reply, wasLoggedIn);
    }
    if (verdict.type === "log-in") {
      loginFailure = await logIn(verdict.isDemanded);
      // If there was no challenge to answer, the relay's own reason is the more useful one.
      if (loginFailure && !connection.challenge)
        loginFailure = new Failure("refused", reply.reason || loginFailure.message);
      if (loginFailure) verdict = await judge(reply, false);
    }
    if (verdict.type === "split" && verdict.limit) connection.learn(verdict.limit);
    alone ||= verdict.type === "ask-alone";
    if (attempt < MOST_ATTEMPTS && (verdict.type === "log-in" || verdict.type === "ask-alone")) continue;
    return { reply, verdict: outcomeOf(verdict, reply, loginFailure) };
  }
}
