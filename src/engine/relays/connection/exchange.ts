import type { Connection, Frame } from "./connection.ts";
import { cancelled, Failure } from "../messages/failure.ts";
import { complaintOf, parseOk, refusesEvent, wordsOf } from "../messages/reasons.ts";

/** A slow relay is given this long between frames. */
const SILENCE_MS = 15_000;
/** Some relays reject a request with a NOTICE and nothing else, so after a NOTICE the wait for a first frame is short. */
const REJECTED_MS = 2000;
/** The time limit for a whole answer, however steadily it arrives. */
const LONGEST_MS = 180_000;
/** How long a frame that was sent before the relay's greeting may stay unanswered before it is sent again. */
const RESEND_MS = 500;

export interface Exchange<T> {
  route: string;
  send: Frame;
  /** Gets each frame of the route until it returns a result or throws a `Failure`. */
  handle(frame: Frame, chars: number): T | undefined;
  /** Gets each NOTICE that arrives meanwhile, and returns whether it may be a rejection of this request. */
  isRejection?(notice: string): boolean;
  signal?: AbortSignal;
}

/** Sends one frame on an open connection and waits for the end of the answer. Rejects with a `Failure`. */
export function exchange<T>(connection: Connection, request: Exchange<T>): Promise<T> {
  const { route, send, handle, isRejection, signal } = request;
  const { clock } = connection;
  return new Promise((resolve, reject) => {
    if (connection.failure || signal?.aborted) return reject(connection.failure ?? cancelled());
    const [began, heardBefore] = [clock.now(), connection.heard];
    let answeredAt: number | undefined;
    let [notice, isWaiting] = ["", true];
    let cancelTimer = clock.after(SILENCE_MS, check);
    const abort = (): void => fail(cancelled());
    const teardowns = [
      () => cancelTimer(),
      () => signal?.removeEventListener("abort", abort),
      connection.onClose(fail),
      connection.listen("NOTICE", ([, words]) => {
        notice = ` It said: ${wordsOf(words)}`;
        if (!isRejection?.(wordsOf(words)) || !isWaiting) return;
        isWaiting = false;
        cancelTimer();
        cancelTimer = clock.after(REJECTED_MS, check);
      }),
      connection.listen(route, (frame, chars) => {
        isWaiting = false;
        answeredAt = clock.now();
        try {
          const result = handle(frame, chars);
          if (result === undefined) return;
          end();
          resolve(result);
        } catch (error) {
          fail(error);
        }
      }),
    ];

    function end(): void {
      for (const teardown of teardowns) teardown();
    }

    function fail(error: unknown): void {
      end();
      reject(error);
    }

    function check(): void {
      const left = answeredAt === undefined ? 0 : Math.min(answeredAt + SILENCE_MS, began + LONGEST_MS) - clock.now();
      answeredAt = undefined;
      if (left > 0) {
        cancelTimer = clock.after(Math.min(left, SILENCE_MS), check);
        return;
      }
      const failure = new Failure("timeout", `The relay did not answer in time.${notice}`);
      fail(failure);
      // A socket that a sleeping laptop or a changed network left behind looks open for minutes.
      if (connection.heard === heardBefore) connection.close(failure);
    }

    /** nostream drops the frames that arrive before it has sent its challenge. */
    function resendIfDropped(): void {
      const { program = "nostream" } = connection.info();
      if (program === "nostream" && isWaiting) connection.send(send);
    }

    if (heardBefore === 0) {
      const onChallenge = (): void =>
        void (connection.heard === 1 && teardowns.push(clock.after(RESEND_MS, resendIfDropped)));
      teardowns.push(connection.listen("AUTH", onChallenge));
    }
    signal?.addEventListener("abort", abort);
    connection.send(send);
  });
}

/**
 * Sends an EVENT or an AUTH, and returns the message of the relay's `OK true`. nostream and nostr-rs-relay reject some
 * events with only a NOTICE, which names no event. It counts as a refusal only if a second try gets such a NOTICE too.
 */
export async function offer(
  connection: Connection,
  send: [string, { id: string }],
  signal?: AbortSignal,
  isRepeat = false,
): Promise<string> {
  let rateLimit: string | undefined;
  let refusal: string | undefined;
  return exchange(connection, {
    route: send[1].id,
    send,
    signal,
    isRejection(notice) {
      if (complaintOf(notice)?.type === "rate-limited") rateLimit = notice;
      else if (refusesEvent(notice)) refusal = notice;
      return rateLimit !== undefined || (refusal !== undefined && !isRepeat);
    },
    handle([type, , accepted, words]) {
      if (type !== "OK") return undefined;
      const reason = wordsOf(words);
      if (accepted === true || parseOk(false, reason).outcome === "accepted") return reason;
      throw new Failure("refused", reason || "The relay refused without a reason.");
    },
  }).catch((error: Failure) => {
    if (error.kind !== "timeout") throw error;
    if (rateLimit !== undefined) throw new Failure("rate-limited", rateLimit);
    if (refusal === undefined) throw error;
    if (isRepeat) throw new Failure("refused", refusal);
    return offer(connection, send, signal, true);
  });
}
