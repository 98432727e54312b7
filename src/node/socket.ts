/** Node 20 has no WebSocket, and that of Node 22 cannot be ended while the other side stays silent. So both use `ws`. */
import { WebSocket } from "ws";
import type { Socket } from "../engine/platform/contract.ts";

/** How long a relay has to answer the closing handshake. */
const CLOSE_MS = 250;

class RelaySocket extends WebSocket {
  override close(): void {
    super.close();
    setTimeout(() => this.terminate(), CLOSE_MS).unref();
  }
}

export function openSocket(url: string): Socket {
  // An error without a listener would end the process. A `close` event follows it, as in a browser.
  return new RelaySocket(url).on("error", () => {}) as unknown as Socket;
}
