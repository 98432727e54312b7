/** The page's connection to the worker. It groups calls into frames, and sends them again when the worker was lost. */
import { LarderError } from "../shared/errors.ts";
import { listenDirect, postDirect } from "../shared/direct-channel.ts";
import { LIMITS } from "../shared/limits.ts";
import {
  EXTENSION_GONE,
  frameReader,
  DIRECT_CLOSED,
  OPEN_EVENT,
  piecesOf,
  toPage,
  toWorker,
  WORKER_LOST,
  type Method,
  type Reply,
} from "../shared/messages.ts";

export interface Exchange {
  method: Method;
  /** The arguments as a JSON list. A stream gives its latest position each time. */
  args(): string;
  part?(value: unknown): void;
  result(value: unknown): void;
  error(error: Error): void;
}

export interface Link {
  /** Returns a function that ends the exchange early. */
  open(exchange: Exchange): () => void;
  call<T>(method: Method, args: string): Promise<T>;
}

const FRAME_CHARS = 128 * 1024;
/** How many workers in a row may go away without a word before the waiting calls give up. */
const ATTEMPTS = 8;
const RETRY_MS = 25;
/** Firefox removes the bridge at an update without a word, so it is checked while anything waits. */
const PROBE_MS = 250;

export function createLink(channel: string): Link {
  const waiting = new Map<number, Exchange>();
  let unsent: number[] = [];
  let read = frameReader();
  let lastId = 0;
  let losses = 0;
  let opened = false;
  let scheduled = false;
  let direct: MessagePort | undefined;
  let probe: ReturnType<typeof setInterval> | undefined;

  function failAll(message: string): void {
    const failed = [...waiting.values()];
    waiting.clear();
    unsent = [];
    losses = 0;
    for (const exchange of failed) exchange.error(new LarderError("Disconnected", message));
  }

  function toBridge(piece: string): void {
    const unheard = window.dispatchEvent(new CustomEvent(toWorker(channel), { detail: piece, cancelable: true }));
    if (unheard) receive(EXTENSION_GONE);
  }

  function fromBridge(event: Event): void {
    const { ports, detail } = event as Partial<MessageEvent & CustomEvent<string>>;
    if (!ports && detail !== DIRECT_CLOSED) return receive(detail!);
    if (direct) direct.onmessage = null;
    direct = ports?.[0];
    if (direct) listenDirect(direct, receive);
  }

  /** False if the worker was lost under it, and with that everything that waits is queued anew. */
  function sendFrame(messages: string[]): boolean {
    const before = losses;
    for (const piece of piecesOf(`[${messages.join(",")}]`)) {
      if (direct) postDirect(direct, piece);
      else if (losses === before) toBridge(piece);
    }
    return losses === before;
  }

  function receive(piece: string): void {
    if (piece === EXTENSION_GONE) return failAll("Larder was updated or turned off. Reload the page.");
    if (piece === WORKER_LOST) return resend();
    const frame = read(piece);
    if (frame === undefined) return;
    losses = 0;
    for (const reply of JSON.parse(frame) as Reply[]) {
      const exchange = waiting.get(reply[0]);
      if (reply[1] !== "part") waiting.delete(reply[0]);
      if (reply[1] === "error") exchange?.error(new LarderError(reply[2].name, reply[2].message));
      else exchange?.[reply[1]]?.(reply[2]);
    }
  }

  function resend(): void {
    read = frameReader();
    if (waiting.size === 0) return;
    if (++losses > ATTEMPTS) return failAll("Larder does not answer. Try again, or reload the page.");
    unsent = [...waiting.keys()];
    scheduled = true;
    setTimeout(flush, RETRY_MS * (losses - 1) ** 2);
  }

  function checkBridge(): void {
    if (waiting.size > 0) return toBridge("");
    clearInterval(probe);
    probe = undefined;
  }

  function flush(): void {
    scheduled = false;
    if (!opened) {
      opened = true;
      window.addEventListener(toPage(channel), fromBridge);
      window.dispatchEvent(new CustomEvent(OPEN_EVENT, { detail: channel }));
    }
    probe ??= setInterval(checkBridge, PROBE_MS);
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
    if (scheduled) return;
    scheduled = true;
    // A prerendered page is not yet the tab's page, so the browser cannot say which site it would speak under.
    if ("prerendering" in document && document.prerendering) document.addEventListener("prerenderingchange", flush);
    else queueMicrotask(flush);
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
