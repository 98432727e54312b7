/**
 * The line to one page. It starts as the runtime port, which says who the page is and when it has gone. In Chrome each
 * message on that port passes through the browser's own process as JSON, where it also waits behind other tabs' messages,
 * so a busy page is moved to a lane: a message channel straight to its provider.
 */
import type { Runtime } from "webextension-polyfill";
import { listenOnLane, postOnLane, textOfPiece } from "../../shared/direct-channel.ts";
import { LANE_OFFER, LANE_SWITCH } from "../../shared/messages.ts";

export interface Line {
  /** Sends a piece, given as UTF-8. Throws if the page has gone. */
  post(piece: Uint8Array): void;
  listen(onPiece: (piece: string) => void, onClose: () => void): void;
  /** Offers the page a lane, where the browser has them. */
  widen(): void;
}

export interface Lines {
  open(port: Runtime.Port): Line;
  /** Takes a channel that came with a ticket. Each ticket works once. */
  redeem(ticket: unknown, lane: MessagePort | undefined): void;
}

export function createLines(hasLanes: boolean, onTraffic: () => void): Lines {
  const offers = new Map<unknown, (lane: MessagePort) => void>();

  function open(port: Runtime.Port): Line {
    let ticket: string | undefined;
    let lane: MessagePort | undefined;
    return {
      post: (piece) => (lane ? postOnLane(lane, piece) : port.postMessage(textOfPiece(piece))),
      listen(onPiece, onClose) {
        function receive(piece: unknown): void {
          onTraffic();
          if (typeof piece === "string") onPiece(piece);
        }
        port.onMessage.addListener((piece: unknown) => {
          // Each side reads the lane only after the other's last message on the port, which keeps the order.
          if (piece !== LANE_SWITCH) receive(piece);
          else if (lane) listenOnLane(lane, receive);
        });
        port.onDisconnect.addListener(() => {
          offers.delete(ticket);
          lane?.close();
          onClose();
        });
      },
      widen() {
        if (!hasLanes || ticket) return;
        ticket = crypto.randomUUID();
        port.postMessage(LANE_OFFER + ticket);
        offers.set(ticket, (given) => {
          port.postMessage(LANE_SWITCH);
          lane = given;
        });
      },
    };
  }

  return {
    open,
    redeem(ticket, lane) {
      if (lane) offers.get(ticket)?.(lane);
      offers.delete(ticket);
    },
  };
}
