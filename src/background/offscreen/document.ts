/** Chrome allows one offscreen document. It is open while anything uses it, and never outlives the worker. */
import type { Socket, Teardown } from "../../engine/platform/contract.ts";
import { createSerial } from "../../engine/platform/serial.ts";
import { once } from "../../shared/once.ts";
import { OFFSCREEN_PAGE, WORKER_LOCK, type OffscreenRequest, type SocketMessage } from "./messages.ts";

export interface OffscreenApi {
  createDocument(options: { url: string; reasons: string[]; justification: string }): Promise<void>;
  closeDocument(): Promise<void>;
}

export interface OffscreenDocument {
  /** Chrome applies header rules to a document's sockets, and not to a service worker's. */
  openSocket(url: string): Socket;
  openFrame(url: string): Teardown;
}

interface Client {
  url: string;
  postMessage(message: OffscreenRequest, ports: MessagePort[]): void;
}

declare const clients: { matchAll(options: { includeUncontrolled: true }): Promise<Client[]> };

/**
 * How long the document stays open after its last use. Final messages and closing handshakes can then go out, and a
 * retry does not have to create a new document.
 */
const LINGER_MS = 2000;
const JUSTIFICATION = "Checks the signatures of many events on other cores, and connects to relays without cookies.";

export function createOffscreenDocument(offscreen: OffscreenApi): OffscreenDocument {
  const serial = createSerial();
  const holdLock = once(
    () => new Promise<void>((held) => void navigator.locks.request(WORKER_LOCK, () => new Promise(() => held()))),
  );
  let client: Client | undefined;
  let users = 0;
  let closing: ReturnType<typeof setTimeout> | undefined;

  async function close(): Promise<void> {
    client = undefined;
    await offscreen.closeDocument().catch(() => {});
  }

  async function find(): Promise<Client | undefined> {
    return (await clients.matchAll({ includeUncontrolled: true })).find(({ url }) => url.endsWith(OFFSCREEN_PAGE));
  }

  async function open(): Promise<Client> {
    if (client && (await find())) return client;
    // The document of an earlier worker may still be closing.
    await Promise.all([close(), holdLock()]);
    await offscreen.createDocument({ url: OFFSCREEN_PAGE, reasons: ["WORKERS"], justification: JUSTIFICATION });
    return (client = (await find())!);
  }

  function use(request: OffscreenRequest, onFailure: (error: unknown) => void): { port: MessagePort; end: Teardown } {
    const { port1: port, port2 } = new MessageChannel();
    let ended = false;
    users++;
    clearTimeout(closing);
    serial(async () => (await open()).postMessage(request, [port2])).catch(onFailure);
    function end(): void {
      if (ended) return;
      ended = true;
      port.postMessage(null);
      port.close();
      if (--users === 0) closing = setTimeout(() => void serial(close), LINGER_MS);
    }
    return { port, end };
  }

  return {
    openFrame: (url) => use({ type: "frame", url }, console.error).end,
    openSocket(url) {
      const { port, end } = use({ type: "socket", url }, () => receive(null));
      const socket: Socket = {
        send: (text) => port.postMessage(text),
        close: end,
        onopen: null,
        onmessage: null,
        onclose: null,
        onerror: null,
      };
      function receive(data: SocketMessage): void {
        const self = socket as WebSocket;
        if (data === true) self.onopen?.(new Event("open"));
        else if (data !== null) self.onmessage?.({ data } as MessageEvent);
        else {
          end();
          self.onclose?.(new CloseEvent("close"));
        }
      }
      port.onmessage = ({ data }: MessageEvent<SocketMessage>): void => receive(data);
      return socket;
    },
  };
}
