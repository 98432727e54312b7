/**
 * Opens a MessageChannel to Chrome's service worker. Only an extension page can post a port to the worker, so one is
 * loaded briefly in a hidden frame. If the site's policies forbid the frame, the runtime port stays in use.
 */
const GIVE_UP_MS = 3000;
/** Loading the frame competes with the page's own queries for the processor, so it waits for a pause in the calls. */
const PAUSE_MS = 150;
/**
 * A page that never pauses gains the most from a direct channel, so the frame loads anyway after this many messages in
 * either direction. That is more than a screen or two needs.
 */
const MOST_POSTPONEMENTS = 16;

export interface DirectChannel {
  port: MessagePort;
  /** Reports that the page is busy, which postpones loading the frame. */
  postpone(): void;
  /** Removes the frame, or cancels its loading. */
  removeFrame(): void;
}

export function openDirectChannel(url: string, ticket: string): DirectChannel {
  const { port1, port2 } = new MessageChannel();
  const host = document.createElement("div");
  let postponements = 0;
  let timer: ReturnType<typeof setTimeout> | undefined = setTimeout(loadFrame, PAUSE_MS);

  function loadFrame(): void {
    timer = undefined;
    const frame = document.createElement("iframe");
    host.style.setProperty("display", "none", "important");
    frame.src = url;
    frame.addEventListener("load", () => frame.contentWindow?.postMessage(ticket, "*", [port2]), { once: true });
    // In a closed shadow tree, the frame is not among the page's `frames`.
    host.attachShadow({ mode: "closed" }).append(frame);
    document.documentElement.append(host);
    setTimeout(removeFrame, GIVE_UP_MS);
  }

  function removeFrame(): void {
    clearTimeout(timer);
    timer = undefined;
    host.remove();
    window.removeEventListener("beforeunload", removeFrame);
  }

  // Chrome does not put a page in the back/forward cache while it contains the frame.
  window.addEventListener("beforeunload", removeFrame);
  return {
    port: port1,
    removeFrame,
    postpone(): void {
      if (timer === undefined) return;
      clearTimeout(timer);
      if (++postponements > MOST_POSTPONEMENTS) loadFrame();
      else timer = setTimeout(loadFrame, PAUSE_MS);
    },
  };
}
