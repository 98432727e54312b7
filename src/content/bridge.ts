/**
 * The content script. It relays strings between the page's provider and the worker, and opens its port only when the
 * page sends its first message.
 */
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

// Ports work alike in both browsers, so pages do not need to load webextension-polyfill.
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
      offered.removeFrame();
      window.dispatchEvent(new MessageEvent(toPage(channel), { ports: [offered.port] }));
    } else if (typeof piece === "string" && piece.startsWith(DIRECT_OFFER)) {
      offered = openDirectChannel(chrome.runtime.getURL(DIRECT_PAGE), piece.slice(DIRECT_OFFER.length));
    } else deliver(piece);
  }

  function closeChannels(): void {
    if (offered) deliver(DIRECT_CLOSED);
    offered?.removeFrame();
    offered?.port.close();
    port = offered = undefined;
  }

  function reportDisconnect(): void {
    closeChannels();
    deliver(chrome.runtime?.id ? WORKER_LOST : EXTENSION_GONE);
  }

  function connect(): Runtime.Port {
    const opened = chrome.runtime.connect({ name });
    opened.onMessage.addListener(receive);
    opened.onDisconnect.addListener(() => {
      // Reading the error marks it as handled.
      void chrome.runtime?.lastError;
      if (port === opened) reportDisconnect();
    });
    return opened;
  }

  window.addEventListener(toWorker(channel), (event) => {
    // After an update, Chrome leaves this script running although its extension is gone.
    if (!chrome.runtime?.id) return;
    event.preventDefault();
    const piece: unknown = (event as CustomEvent).detail;
    if (typeof piece !== "string" || piece === "") return;
    offered?.postpone();
    try {
      (port ??= connect()).postMessage(piece);
    } catch {
      reportDisconnect();
    }
  });

  // Chrome silently drops the port of a page that enters the back/forward cache. The bridge therefore disconnects
  // first, and reconnects when the page is shown again.
  let cached = false;
  window.addEventListener("pagehide", (event) => {
    if (!event.isTrusted || !event.persisted) return;
    cached = true;
    port?.disconnect();
    closeChannels();
  });
  window.addEventListener("pageshow", () => {
    if (!cached) return;
    cached = false;
    reportDisconnect();
    deliver(WAKE);
  });

  function onReturn({ isTrusted }: Event): void {
    if (!isTrusted) return;
    for (const type of USER_INPUT) window.removeEventListener(type, onReturn, true);
    port?.postMessage(USER_RETURNED);
  }

  chrome.runtime.onMessage.addListener((message: unknown) => {
    if (message === WAKE) deliver(WAKE);
    // The user can return to a page without a window focus event, so a click or key press counts as returning too.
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
