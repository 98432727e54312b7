/** Carries strings between the page's provider and the worker. It connects at the first frame, not before. */
import type { Browser, Runtime } from "webextension-polyfill";
import {
  EXTENSION_GONE,
  DIRECT_CLOSED,
  DIRECT_OFFER,
  DIRECT_PAGE,
  DIRECT_SWITCH,
  OPEN_EVENT,
  PAGE_PORT,
  QUESTION_SHOWN,
  toPage,
  toWorker,
  USER_RETURNED,
  WAKE,
  WORKER_LOST,
} from "../shared/messages.ts";
import { openDirectChannel, type DirectChannel } from "./direct-channel.ts";

// Ports work alike in both browsers, so the polyfill's weight stays out of every page.
declare const chrome: Pick<Browser, "runtime">;

const USER_INPUT = ["pointerdown", "keydown"];

function serve(channel: string): void {
  const name = PAGE_PORT + crypto.getRandomValues(new Uint32Array(3)).join("-");
  let port: Runtime.Port | undefined;
  let offered: DirectChannel | undefined;

  function deliver(detail: unknown): void {
    window.dispatchEvent(new CustomEvent(toPage(channel), { detail }));
  }

  function receive(piece: unknown): void {
    offered?.postpone();
    if (piece === DIRECT_SWITCH && offered) {
      port?.postMessage(DIRECT_SWITCH);
      offered.tidy();
      window.dispatchEvent(new MessageEvent(toPage(channel), { ports: [offered.port] }));
    } else if (typeof piece === "string" && piece.startsWith(DIRECT_OFFER)) {
      offered = openDirectChannel(chrome.runtime.getURL(DIRECT_PAGE), piece.slice(DIRECT_OFFER.length));
    } else deliver(piece);
  }

  function hangUp(): void {
    if (offered) deliver(DIRECT_CLOSED);
    offered?.tidy();
    offered?.port.close();
    port = offered = undefined;
  }

  function lose(): void {
    hangUp();
    deliver(chrome.runtime?.id ? WORKER_LOST : EXTENSION_GONE);
  }

  function connect(): Runtime.Port {
    const opened = chrome.runtime.connect({ name });
    opened.onMessage.addListener(receive);
    opened.onDisconnect.addListener(() => {
      // Reading the error marks it as handled.
      void chrome.runtime?.lastError;
      if (port === opened) lose();
    });
    return opened;
  }

  window.addEventListener(toWorker(channel), (event) => {
    // In Chrome an update leaves this script running with no extension behind it.
    if (!chrome.runtime?.id) return;
    event.preventDefault();
    const piece: unknown = (event as CustomEvent).detail;
    if (typeof piece !== "string" || piece === "") return;
    offered?.postpone();
    try {
      (port ??= connect()).postMessage(piece);
    } catch {
      lose();
    }
  });

  // Chrome drops the port of a page in the back/forward cache without telling it, so leave first and start afresh.
  let cached = false;
  window.addEventListener("pagehide", (event) => {
    if (!event.isTrusted || !event.persisted) return;
    cached = true;
    port?.disconnect();
    hangUp();
  });
  window.addEventListener("pageshow", () => {
    if (!cached) return;
    cached = false;
    lose();
    deliver(WAKE);
  });

  function onReturn({ isTrusted }: Event): void {
    if (!isTrusted) return;
    for (const type of USER_INPUT) window.removeEventListener(type, onReturn, true);
    port?.postMessage(USER_RETURNED);
  }

  chrome.runtime.onMessage.addListener((message: unknown) => {
    if (message === WAKE) deliver(WAKE);
    // Not every way back to a page moves the focus of the browser's windows.
    if (message === QUESTION_SHOWN) for (const type of USER_INPUT) window.addEventListener(type, onReturn, true);
  });
}

let served = false;
window.addEventListener(OPEN_EVENT, (event) => {
  const channel: unknown = (event as CustomEvent).detail;
  // A page gets one channel only. A second would have a new id, and so could reopen a dismissed approval window.
  if (typeof channel !== "string" || served) return;
  served = true;
  serve(channel);
});
