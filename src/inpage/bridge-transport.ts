/**
 * The extension's transport. It sends DOM events to the content script (the bridge), and switches to a direct channel
 * to the worker once the bridge has opened one.
 */
import { listenDirect, postDirect } from "../shared/direct-channel.ts";
import { LarderError } from "../shared/errors.ts";
import {
  DIRECT_CLOSED,
  EXTENSION_GONE,
  OPEN_EVENT,
  toPage,
  toWorker,
  WAKE,
  WORKER_IDLE,
  WORKER_LOST,
} from "../shared/messages.ts";
import type { Connection, Transport } from "./transport.ts";

/** Firefox removes the bridge silently when the extension updates, so it is polled while any call or stream is open. */
const PROBE_MS = 250;

const isPrerendering = (): boolean => "prerendering" in document && Boolean(document.prerendering);

export function bridgeTransport(channel: string): Transport {
  return (receiver): Connection => {
    let direct: MessagePort | undefined;
    /** Whether the latest message in either direction was the worker's notice that it is idle. */
    let isIdle = false;
    let probe: ReturnType<typeof setInterval> | undefined;

    function receive(piece: string): void {
      const wasIdle = isIdle;
      isIdle = piece === WORKER_IDLE;
      if (piece === WORKER_LOST) receiver.lost(wasIdle);
      else if (piece === WAKE) receiver.wake();
      else if (piece === EXTENSION_GONE) {
        receiver.fail(new LarderError("Disconnected", "Larder was updated or turned off. Reload the page."));
      } else if (!isIdle) receiver.receive(piece);
    }

    function toBridge(piece: string): void {
      const unheard = window.dispatchEvent(new CustomEvent(toWorker(channel), { detail: piece, cancelable: true }));
      if (unheard) receive(EXTENSION_GONE);
    }

    function checkBridge(): void {
      if (receiver.isWaiting()) return toBridge("");
      clearInterval(probe);
      probe = undefined;
    }

    window.addEventListener(toPage(channel), (event) => {
      const { ports, detail } = event as Partial<MessageEvent & CustomEvent<string>>;
      if (!ports && detail !== DIRECT_CLOSED) return receive(detail!);
      if (direct) direct.onmessage = null;
      direct = ports?.[0];
      if (direct) listenDirect(direct, receive);
    });
    window.dispatchEvent(new CustomEvent(OPEN_EVENT, { detail: channel }));
    if (isPrerendering()) document.addEventListener("prerenderingchange", () => receiver.lost());
    // A frozen tab may have missed a new worker's wake message.
    document.addEventListener("resume", receiver.wake);

    return {
      send(piece): void {
        // A prerendered page is not yet its tab's page, so the browser cannot say which site it belongs to. Its calls
        // are sent again when it is activated.
        if (isPrerendering()) return;
        isIdle = false;
        probe ??= setInterval(checkBridge, PROBE_MS);
        if (direct) postDirect(direct, piece);
        else toBridge(piece);
      },
    };
  };
}
