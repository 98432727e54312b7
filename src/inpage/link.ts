/**
 * The page's RPC client. It batches calls into frames, matches replies to calls, and resends the open calls and streams
 * when the engine goes away.
 */
import { LarderError } from "../shared/errors.ts";
import { LIMITS } from "../shared/limits.ts";
import { frameReader, piecesOf, type Method, type Reply } from "../shared/messages.ts";
import type { Connection, Transport } from "./transport.ts";

export interface Exchange {
  method: Method;
  /** The arguments as a JSON array. It is called again for each resend, so a stream can give its latest cursor. */
  args(): string;
  /** For a stream that may sleep while no engine runs: when it must be reopened, in milliseconds since the epoch. */
  sleepsUntil?(): number;
  part?(value: unknown): void;
  result(value: unknown): void;
  error(error: Error): void;
}

export interface Link {
  /** Returns a function that ends the exchange early. */
  open(exchange: Exchange): () => void;
  call<T>(method: Method, args: string): Promise<T>;
  /** Runs the listener at each account switch. Only a host that has accounts provides this. */
  onReset?(listener: () => void): void;
}

const FRAME_CHARS = 128 * 1024;
/** The open calls fail after this many engines in a row have gone away without replying. */
const ATTEMPTS = 8;
const RETRY_MS = 25;
const LONGEST_SLEEP_MS = 3_600_000;

export function createLink(transport: Transport): Link {
  const waiting = new Map<number, Exchange>();
  let unsent: number[] = [];
  let read = frameReader();
  let lastId = 0;
  let losses = 0;
  let scheduled = false;
  /** Set while the open streams sleep, which means that they wait for the next engine without starting one. */
  let sleep: ReturnType<typeof setTimeout> | undefined;
  let connection: Connection | undefined;

  function failAll(error: Error): void {
    const failed = [...waiting.values()];
    waiting.clear();
    read = frameReader();
    unsent = [];
    losses = 0;
    for (const exchange of failed) exchange.error(error);
  }

  /** Returns false if the engine was lost during the send. In that case every open call has been queued again. */
  function sendFrame(messages: string[]): boolean {
    const before = losses;
    // Serialised JSON contains no line breaks, so the engine can split the messages at them without parsing.
    for (const piece of piecesOf(`[${messages.join(",\n")}]`)) if (losses === before) connection!.send(piece);
    return losses === before;
  }

  function receive(piece: string): void {
    const frame = read(piece);
    if (frame === undefined) return;
    losses = 0;
    for (const reply of JSON.parse(frame) as Reply[]) {
      const exchange = waiting.get(reply[0]);
      if (reply[1] === "reopen") {
        if (exchange) queue(reply[0]);
        continue;
      }
      if (reply[1] !== "part") waiting.delete(reply[0]);
      if (reply[1] === "error") exchange?.error(new LarderError(reply[2].name, reply[2].message));
      else exchange?.[reply[1]]?.(reply[2]);
    }
  }

  function lost(wasIdle?: boolean): void {
    let until = wasIdle && unsent.length === 0 ? Date.now() + LONGEST_SLEEP_MS : 0;
    for (const exchange of waiting.values()) until = Math.min(until, exchange.sleepsUntil?.() ?? 0);
    if (waiting.size === 0 || until <= Date.now()) return resend();
    clearTimeout(sleep);
    sleep = setTimeout(resend, until - Date.now());
  }

  function wake(): void {
    if (sleep !== undefined) resend();
  }

  function resend(): void {
    clearTimeout(sleep);
    sleep = undefined;
    read = frameReader();
    if (waiting.size === 0) return;
    if (++losses > ATTEMPTS) {
      return failAll(new LarderError("Disconnected", "Larder is not responding. Try again, or reload the page."));
    }
    unsent = [...waiting.keys()];
    scheduled = true;
    if (losses === 1) queueMicrotask(flush);
    else setTimeout(flush, RETRY_MS * (losses - 1) ** 2);
  }

  function flush(): void {
    scheduled = false;
    let messages: string[] = [];
    let chars = 0;
    const ids = unsent;
    unsent = [];
    for (const id of ids) {
      const exchange = waiting.get(id);
      const message = exchange ? `[${id},"${exchange.method}",${exchange.args()}]` : `[${id}]`;
      if (message.length > LIMITS.callChars) {
        waiting.delete(id);
        exchange?.error(new LarderError("LimitExceeded", "The call's arguments are over 32 MiB. Split the call."));
        continue;
      }
      messages.push(message);
      if ((chars += message.length) < FRAME_CHARS) continue;
      if (!sendFrame(messages)) return;
      messages = [];
      chars = 0;
    }
    if (messages.length > 0) sendFrame(messages);
  }

  function queue(id: number): void {
    unsent.push(id);
    // A stream that is closed while it sleeps is not open in any engine, so there is nothing to send.
    if (sleep !== undefined) return waiting.has(id) ? resend() : void unsent.pop();
    if (scheduled) return;
    scheduled = true;
    queueMicrotask(() => {
      try {
        connection ??= transport({ receive, lost, wake, fail: failAll, isWaiting: () => waiting.size > 0 });
        flush();
      } catch (error) {
        scheduled = false;
        failAll(error as Error);
      }
    });
  }

  function open(exchange: Exchange): () => void {
    const id = ++lastId;
    waiting.set(id, exchange);
    queue(id);
    return () => {
      if (waiting.delete(id)) queue(id);
    };
  }

  return {
    open,
    call: <T>(method: Method, args: string) =>
      new Promise<T>((resolve, error) => {
        open({ method, args: () => args, result: (value) => resolve(value as T), error });
      }),
  };
}
