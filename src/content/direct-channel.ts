/**
 * Gets one end of a message channel to Chrome's worker. Only a page of the extension can post to it, so one is loaded
 * in a hidden frame for a moment. If the site's policies forbid that, nothing happens and the runtime port stays in use.
 */
const GIVE_UP_MS = 3000;

export interface DirectChannel {
  port: MessagePort;
  /** Takes the frame out of the page. */
  tidy(): void;
}

export function openDirectChannel(url: string, ticket: string): DirectChannel {
  const { port1, port2 } = new MessageChannel();
  const host = document.createElement("div");
  const frame = document.createElement("iframe");
  host.style.setProperty("display", "none", "important");
  frame.src = url;
  frame.addEventListener("load", () => frame.contentWindow?.postMessage(ticket, "*", [port2]), { once: true });
  // In a closed shadow tree, the frame is not among the page's `frames`.
  host.attachShadow({ mode: "closed" }).append(frame);
  document.documentElement.append(host);
  setTimeout(() => host.remove(), GIVE_UP_MS);
  return { port: port1, tidy: () => host.remove() };
}
