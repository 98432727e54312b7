/**
 * The worker's connection to one page. It starts as a runtime port, which identifies the page and reports when it
 * closes. In Chrome, each message on that port passes through the browser process as JSON and queues behind other tabs'
 * messages. A busy page is therefore moved to a direct channel, which is a MessageChannel from the worker straight to
 * the page's provider.
 */
import type { Runtime } from "webextension-polyfill";
import type { Visitor } from "../../engine/calls/contract.ts";
import type { Engine } from "../../engine/engine.ts";
import type { Clock } from "../../engine/platform/contract.ts";
import { createIdle } from "../../engine/platform/idle.ts";
import { listenDirect, postDirect, textOfPiece } from "../../shared/direct-channel.ts";
import { DIRECT_OFFER, DIRECT_SWITCH, PAGE_PORT, USER_RETURNED, WORKER_IDLE } from "../../shared/messages.ts";
import type { Access } from "../access/access.ts";
import { siteOf } from "../access/site.ts";
import type { SleepingPages } from "./sleeping-pages.ts";

export interface PageConnections {
  open(port: Runtime.Port): Visitor;
  /** Attaches a direct channel to the page that its ticket was issued to. Each ticket works once. */
  redeem(ticket: unknown, direct: MessagePort | undefined): void;
}

export interface ConnectionParts {
  clock: Clock;
  serve: Engine["serve"];
  access: Access;
  sleeping: SleepingPages;
  hasDirectChannels: boolean;
  onTraffic(): void;
}

/** After this long without a message, the page is told that the worker is idle, so its streams may sleep. */
const IDLE_MS = 2000;

export function createPageConnections(parts: ConnectionParts): PageConnections {
  const { clock, serve, access, sleeping, hasDirectChannels, onTraffic } = parts;
  const offers = new Map<unknown, (direct: MessagePort) => void>();

  function open(port: Runtime.Port): Visitor {
    const { name, sender = {} } = port;
    const visitor: Visitor = { page: name.slice(PAGE_PORT.length), site: siteOf(sender), tab: sender.tab?.id };
    const idle = createIdle(clock);
    let ticket: string | undefined;
    let direct: MessagePort | undefined;
    let connected = true;
    let awaitsIdle = false;

    const post = (piece: string | Uint8Array): void =>
      direct ? postDirect(direct, piece) : port.postMessage(typeof piece === "string" ? piece : textOfPiece(piece));

    async function tellWhenIdle(): Promise<void> {
      awaitsIdle = true;
      await idle.wait(IDLE_MS);
      awaitsIdle = false;
      if (!connected || !served.hasStreams()) return;
      await sleeping.record(visitor.page, visitor.tab!);
      if (connected && !awaitsIdle) post(WORKER_IDLE);
    }

    function markBusy(): void {
      idle.markBusy();
      if (!awaitsIdle) tellWhenIdle().catch(console.error);
    }

    const served = serve(
      {
        post(piece) {
          markBusy();
          sleeping.answered(visitor.page);
          post(piece);
        },
        listen(onPiece, onClose) {
          function receive(piece: unknown): void {
            onTraffic();
            markBusy();
            if (typeof piece === "string") onPiece(piece);
          }
          port.onMessage.addListener((piece: unknown) => {
            if (piece === USER_RETURNED) access.userReturned(visitor);
            // Each side starts reading the direct channel only after the other's last message on the port. This keeps
            // messages in order.
            else if (piece !== DIRECT_SWITCH) receive(piece);
            else if (direct) listenDirect(direct, receive);
          });
          port.onDisconnect.addListener(() => {
            connected = false;
            offers.delete(ticket);
            direct?.close();
            onClose();
            access.pageLeft(visitor);
            sleeping.forget(visitor.page);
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
      },
      visitor,
    );
    return visitor;
  }

  return {
    open,
    redeem(ticket, direct) {
      if (direct) offers.get(ticket)?.(direct);
      offers.delete(ticket);
    },
  };
}
