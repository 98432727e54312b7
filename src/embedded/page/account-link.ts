/**
 * The link under the page's provider. It sends each call to the current account's channel. At a switch, streams and
 * unanswered reads move to the next account, while a write always ends in the account in which it was made.
 */
import type { Exchange, Link } from "../../inpage/link.ts";
import type { Channel } from "./channels.ts";
import { resumable } from "./resume-stream.ts";

/** The calls that change something, by their names in the API and in messages. They are never repeated in another account. */
export const WRITES: ReadonlySet<string> = new Set(
  `add addMany remove discardUnpublished broadcast publish unpublish addRelay removeRelay
   set delete clear destroy mapWrite mapClear mapDestroy`.split(/\s+/),
);

/** What a link does to make sure of the account. */
export interface Guard {
  /** Runs before a call is sent, and rejects to stop it. A write gives the promise of its end. */
  before(method: string, written?: Promise<void>): Promise<unknown>;
  /** Runs before data is handed to the app, and may switch the account. Undefined means that there is nothing to check. */
  after(waitedMs: number): Promise<unknown> | undefined;
}

export interface AccountLinks {
  link(guard?: Guard): Link;
  /** Call it when `current` has begun to give another channel. */
  switched(): void;
  /** Resolves when the writes that have been called so far have ended. */
  writesEnded(): Promise<unknown[]>;
  endStreams(error: Error): void;
  /** Counts a write that has not reached the link yet. */
  track(write: Promise<unknown>): void;
}

export function createAccountLinks(current: () => Channel): AccountLinks {
  /** The open reads and streams: for each, the function that opens it again, and for a stream the one that ends it. */
  const movable = new Map<() => void, ((error: Error) => void) | undefined>();
  const writes = new Set<Promise<unknown>>();

  function track(write: Promise<unknown>): void {
    const ended: Promise<unknown> = write.catch(() => {}).then(() => writes.delete(ended));
    writes.add(ended);
  }

  function open(given: Exchange, guard: Guard | undefined): () => void {
    const exchange = resumable(given);
    const isWrite = WRITES.has(given.method);
    let isOpen = true;
    let leave: (() => void) | undefined;
    let onEnd: (() => void) | undefined;
    const written = isWrite ? new Promise<void>((done) => (onEnd = done)) : undefined;
    if (written) track(written);

    function end(): void {
      isOpen = false;
      movable.delete(move);
      leave?.();
      onEnd?.();
    }

    function fail(error: Error): void {
      if (isOpen) given.error(error);
      end();
    }

    function move(): void {
      leave?.();
      // A shared namespace has no guard, and is the same in every account.
      if (guard || given.method !== "watch") exchange.switched();
      send();
    }

    function send(): void {
      const channel = current();
      const sentAt = Date.now();
      let checks: Promise<unknown> | undefined;
      /** Once one reply has waited for a check, the later ones queue behind it to keep their order. */
      const deliver =
        <T>(isLast: boolean, handle: (value: T) => void) =>
        (value: T): void => {
          function run(): void {
            if (!isOpen || (!isWrite && channel !== current())) return;
            if (isLast) end();
            handle(value);
          }
          const check = isWrite ? undefined : guard?.after(Date.now() - sentAt);
          if (check ?? checks) checks = Promise.all([check, checks]).then(run);
          else run();
        };
      if (!isWrite) movable.set(move, given.part && fail);
      leave = channel.link.open({
        ...exchange,
        ...(exchange.part && { part: deliver(false, exchange.part) }),
        result: deliver(true, exchange.result),
        error: deliver(true, exchange.error),
      });
    }

    if (!guard) send();
    else guard.before(given.method, written).then(() => isOpen && send(), fail);
    return end;
  }

  return {
    track,
    link: (guard) => ({
      open: (exchange) => open(exchange, guard),
      call: <T>(method: Exchange["method"], args: string) =>
        new Promise<T>((resolve, error) => {
          open({ method, args: () => args, result: (value) => resolve(value as T), error }, guard);
        }),
    }),
    switched: () => movable.forEach((_, move) => move()),
    endStreams: (error) => movable.forEach((fail) => fail?.(error)),
    writesEnded: () => Promise.all(writes),
  };
}
