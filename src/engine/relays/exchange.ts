import type { Connection, Frame } from "./connection.ts";
import { Failure, wordsOf } from "./failure.ts";

/** A slow relay is given this long between frames. */
const SILENCE_MS = 15_000;
/** Bounds an answer that trickles for ever. */
const LONGEST_MS = 180_000;

export interface Exchange<T> {
  route: string;
  send: Frame;
  /** Gets each frame of the route until it returns a result or throws a `Failure`. */
  handle(frame: Frame, chars: number): T | undefined;
  signal?: AbortSignal;
}

export const cancelled = (): Failure => new Failure("cancelled", "The request was cancelled.");

/** Sends one frame on an open connection and waits for the end of the answer. Rejects with a `Failure`. */
export function exchange<T>(connection: Connection, { route, send, handle, signal }: Exchange<T>): Promise<T> {
  const { clock } = connection;
  return new Promise((resolve, reject) => {
    if (connection.failure || signal?.aborted) return reject(connection.failure ?? cancelled());
    const [began, heardBefore] = [clock.now(), connection.heard];
    let answeredAt: number | undefined;
    let notice = "";
    let cancelTimer = clock.after(SILENCE_MS, check);
    const abort = (): void => fail(cancelled());
    const teardowns = [
      () => cancelTimer(),
      () => signal?.removeEventListener("abort", abort),
      connection.onClose(fail),
      connection.listen("NOTICE", ([, words]) => (notice = ` It said: ${wordsOf(words)}`)),
      connection.listen(route, (frame, chars) => {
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

    signal?.addEventListener("abort", abort);
    connection.send(send);
  });
}

/** Sends an event, or an AUTH, and gives the words of the relay's `OK true`. */
export function offer(connection: Connection, send: [string, { id: string }], signal?: AbortSignal): Promise<string> {
  return exchange(connection, {
    route: send[1].id,
    send,
    signal,
    handle([type, , accepted, words]) {
      if (type !== "OK") return undefined;
      const reason = wordsOf(words);
      if (accepted === true || reason.startsWith("duplicate:")) return reason;
      throw new Failure("refused", reason || "The relay refused without a reason.");
    },
  });
}
