import { settingsOf, type CacheOptions, type CacheSettings } from "./cache/options.ts";
import type { NipDB } from "./nip-db.ts";
import { NoProviderError } from "./no-provider.ts";
import { createRelaySession, type RelaySession } from "./relay-session.ts";

/** The relay URL that stands for the store. No name under `.invalid` resolves, so it can never reach the network. */
export const STORE_URL = "wss://nostrdb.invalid/";

/** Captured at load, so that an app may replace the global `WebSocket` with `StoreSocket`. */
const NetworkSocket = globalThis.WebSocket as typeof WebSocket | undefined;

const isStoreUrl = (url: string | URL): boolean => /^wss:\/\/nostrdb\.invalid\/?$/i.test(String(url));

export type SocketOptions = Pick<CacheOptions, "db" | "keep">;

type Handler<E extends Event> = ((this: WebSocket, event: E) => unknown) | null;

/**
 * A WebSocket class that serves `STORE_URL` as a relay from the provider. For any other URL it returns a real
 * WebSocket, so a library that uses one socket class for all its relays still reaches them.
 */
export class StoreSocket extends EventTarget implements WebSocket {
  static readonly CONNECTING = 0;
  static readonly OPEN = 1;
  static readonly CLOSING = 2;
  static readonly CLOSED = 3;
  protected static options: NipDB | SocketOptions | undefined;

  /** Returns a subclass that uses the given provider or options. */
  static using(options: NipDB | SocketOptions): typeof StoreSocket {
    // Invalid options throw here, and not later when a socket opens.
    settingsOf(options);
    return class extends StoreSocket {
      protected static override options = options;
    };
  }

  readonly CONNECTING = 0;
  readonly OPEN = 1;
  readonly CLOSING = 2;
  readonly CLOSED = 3;
  readonly url = STORE_URL;
  readonly protocol = "";
  readonly extensions = "";
  readonly bufferedAmount = 0;
  binaryType: BinaryType = "blob";
  onopen: Handler<Event> = null;
  onmessage: Handler<MessageEvent> = null;
  onerror: Handler<Event> = null;
  onclose: Handler<CloseEvent> = null;
  declare addEventListener: WebSocket["addEventListener"];
  declare removeEventListener: WebSocket["removeEventListener"];

  #state: 0 | 1 | 2 | 3 = 0;
  #session: RelaySession | undefined;

  constructor(url: string | URL = STORE_URL, protocols?: string | string[]) {
    super();
    if (!isStoreUrl(url)) {
      if (!NetworkSocket)
        throw new TypeError(`This environment has no WebSocket, so ${String(url)} cannot be reached.`);
      return new NetworkSocket(url, protocols) as StoreSocket;
    }
    this.addEventListener("open", (event) => this.onopen?.(event));
    this.addEventListener("message", (event) => this.onmessage?.(event));
    this.addEventListener("error", (event) => this.onerror?.(event));
    this.addEventListener("close", (event) => this.onclose?.(event));
    // The socket opens in a task and not a microtask, because callers may await something before they set their
    // handlers.
    setTimeout(() => this.#open(settingsOf(new.target.options)));
  }

  get readyState(): 0 | 1 | 2 | 3 {
    return this.#state;
  }

  send(data: Parameters<WebSocket["send"]>[0]): void {
    if (this.#state === this.CONNECTING) throw new DOMException("The socket is not open yet.", "InvalidStateError");
    if (this.#state === this.OPEN) queueMicrotask(() => this.#session?.receive(data));
  }

  close(code = 1000, reason = ""): void {
    if (this.#state >= this.CLOSING) return;
    this.#state = this.CLOSING;
    setTimeout(() => this.#finish(code, reason, true));
  }

  #open({ db, keep }: CacheSettings): void {
    if (this.#state !== this.CONNECTING) return;
    if (!db) {
      this.#state = this.CLOSED;
      this.dispatchEvent(new Event("error"));
      return this.#finish(1006, new NoProviderError().message, false);
    }
    this.#session = createRelaySession(db, keep, (...message) => {
      if (this.#state === this.OPEN) this.dispatchEvent(new MessageEvent("message", { data: JSON.stringify(message) }));
    });
    this.#state = this.OPEN;
    this.dispatchEvent(new Event("open"));
  }

  #finish(code: number, reason: string, wasClean: boolean): void {
    this.#session?.close();
    this.#state = this.CLOSED;
    // Node 20 has no CloseEvent.
    this.dispatchEvent(Object.assign(new Event("close"), { code, reason, wasClean }));
  }
}
