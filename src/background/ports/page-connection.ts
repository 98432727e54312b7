/**
 * The connection to one page. It starts as the runtime port, which says who the page is and when it has gone. In Chrome each
 * message on that port passes through the browser's own process as JSON, where it also waits behind other tabs' messages,
 * so a busy page is moved to a direct channel: a message channel straight to its provider.
 */
import type { Runtime } from "webextension-polyfill";
import type { PageConnection } from "../../engine/calls/contract.ts";
import { listenDirect, postDirect, textOfPiece } from "../../shared/direct-channel.ts";
import { DIRECT_OFFER, DIRECT_SWITCH } from "../../shared/messages.ts";

export interface PageConnections {
  open(port: Runtime.Port): PageConnection;
  /** Takes a channel that came with a ticket. Each ticket works once. */
  redeem(ticket: unknown, direct: MessagePort | undefined): void;
}

export function createPageConnections(hasDirectChannels: boolean, onTraffic: () => void): PageConnections {
  const offers = new Map<unknown, (direct: MessagePort) => void>();

  function open(port: Runtime.Port): PageConnection {
    let ticket: string | undefined;
    let direct: MessagePort | undefined;
    return {
      post: (piece) => (direct ? postDirect(direct, piece) : port.postMessage(textOfPiece(piece))),
      listen(onPiece, onClose) {
        function receive(piece: unknown): void {
          onTraffic();
          if (typeof piece === "string") onPiece(piece);
        }
        port.onMessage.addListener((piece: unknown) => {
          // Each side reads the direct channel only after the other's last message on the port, which keeps the order.
          if (piece !== DIRECT_SWITCH) receive(piece);
          else if (direct) listenDirect(direct, receive);
        });
        port.onDisconnect.addListener(() => {
          offers.delete(ticket);
          direct?.close();
          onClose();
        });
      },
      offerDirect() {
        if (!hasDirectChannels || ticket) return;
        ticket = crypto.randomUUID();
        port.postMessage(DIRECT_OFFER + ticket);
        offers.set(ticket, (given) => {
          port.postMessage(DIRECT_SWITCH);
          direct = given;
        });
      },
    };
  }

  return {
    open,
    redeem(ticket, direct) {
      if (direct) offers.get(ticket)?.(direct);
      offers.delete(ticket);
    },
  };
}
