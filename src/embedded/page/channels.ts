/** Carries the calls of several accounts over a page's one connection to the engine. */
import { createLink, type Link } from "../../inpage/link.ts";
import type { Receiver } from "../../inpage/transport.ts";
import { pageDeviceKey, unwrap, wrap } from "../../shared/device-key.ts";
import { textOfPiece } from "../../shared/direct-channel.ts";
import { LarderError } from "../../shared/errors.ts";
import { randomId } from "../../shared/random-id.ts";
import type { DeviceKeyRequest, SelectChannel, SignerRequest, ToChannel, ToEngine, ToPage } from "../messages.ts";
import { closedError } from "./closed.ts";
import { sleep } from "./timing.ts";

/** The connection to the engine: a worker in a browser, and the same thread in Node. */
export interface Line {
  /** Does nothing if it is connected already. The engine answers with `ready`. */
  connect(): void;
  post(message: ToEngine): void;
  close(): void;
}

export interface LineListener {
  message(message: ToPage): void;
  /** With an error, the line stays down until the next `connect`. */
  disconnected(error?: Error): void;
}

export type OpenLine = (listener: LineListener) => Line;

export interface ChannelListener {
  ask(request: SignerRequest): Promise<unknown>;
  loggedOut(): void;
}

export interface Channel {
  account: string;
  link: Link;
  /** Closes the channel once the calls that are under way have been answered. */
  close(): Promise<void>;
}

export interface Channels {
  open(account: string, previous: string | undefined, listener: ChannelListener): Channel;
  /** Starts the engine ahead of the first call. */
  start(): void;
  /** Closes every channel and then the line. Later calls reject. */
  close(): Promise<void>;
}

interface Entry extends Channel, ChannelListener {
  select: SelectChannel;
  receiver?: Receiver;
}

const CLOSE_POLL_MS = 10;

export function createChannels(openLine: OpenLine): Channels {
  const entries = new Map<string, Entry>();
  let isReady = false;
  /** Why the worker that is there cannot serve this page. */
  let refusal: Error | undefined;
  let sending: Entry | undefined;
  let receiving: Entry | undefined;
  /** Counts the engines, so that a signer's late answer does not go to one that never asked. */
  let engines = 0;

  function post(entry: Entry, message?: ToChannel): void {
    if (!isReady || !entries.has(entry.select.id)) return;
    if (sending !== entry) {
      line.post((sending = entry).select);
      // A later engine must not repeat the move, with data that was stored after the switch.
      entry.select = { ...entry.select, previous: undefined };
    }
    if (message !== undefined) line.post(message);
  }

  function disconnected(error?: Error): void {
    [isReady, refusal] = [false, undefined];
    if (error) for (const { receiver } of entries.values()) receiver?.fail(error);
  }

  async function answer(entry: Entry, id: number, request: SignerRequest | DeviceKeyRequest): Promise<void> {
    const engine = engines;
    post(entry, { type: "asking", id });
    const answered =
      request.method === "wrap" || request.method === "unwrap"
        ? pageDeviceKey().then((key) => ({ wrap, unwrap })[request.method](key, request.text))
        : entry.ask(request);
    const outcome = await answered
      .then((value) => ({ json: JSON.stringify(value) }))
      .catch((error: Error) => ({ failure: error.message }));
    if (engine === engines) post(entry, { type: "answer", id, ...outcome });
  }

  function message(data: ToPage): void {
    if (typeof data === "string") receiving?.receiver?.receive(data);
    else if (!("type" in data)) receiving?.receiver?.receive(textOfPiece(data));
    else if (data.type === "channel") receiving = entries.get(data.id);
    else if (data.type === "ask" && receiving) void answer(receiving, data.id, data.request);
    else if (data.type === "loggedOut") receiving?.loggedOut();
    else if (data.type === "ready") {
      [isReady, refusal, sending, receiving] = [true, undefined, undefined, undefined];
      engines++;
      line.post({ type: "start", session: data.session });
      for (const entry of entries.values()) {
        post(entry);
        entry.receiver?.lost();
      }
    } else if (data.type === "failed") {
      const error = new LarderError(data.error.name, data.error.message);
      disconnected(error);
      refusal = error;
    }
  }

  const line = openLine({ message, disconnected });

  function open(account: string, previous: string | undefined, listener: ChannelListener): Channel {
    const id = randomId();
    const entry: Entry = {
      ...listener,
      account,
      select: { type: "channel", id, account, previous },
      link: createLink((receiver) => {
        entry.receiver = receiver;
        return {
          // A piece that is dropped here is sent again at `ready`.
          send(piece) {
            if (!entries.has(id)) receiver.fail(closedError());
            else if (refusal) receiver.fail(refusal);
            else if (isReady) post(entry, piece);
            else line.connect();
          },
        };
      }),
      async close() {
        do await sleep(CLOSE_POLL_MS);
        while (entry.receiver?.isWaiting());
        post(entry, { type: "close" });
        entries.delete(id);
      },
    };
    entries.set(id, entry);
    post(entry);
    return entry;
  }

  return {
    open,
    start: line.connect,
    async close() {
      while (entries.size > 0) await Promise.all([...entries.values()].map((entry) => entry.close()));
      line.close();
    },
  };
}
