/**
 * Gets one end of a message channel to Chrome's worker. Only a page of the extension can post to it, so one is loaded
 * in a hidden frame for a moment. If the site's policies forbid that, nothing happens and the runtime port stays in use.
 */
const GIVE_UP_MS = 3000;
/** Loading the frame competes with the page's own queries for the processor, so it waits for a pause in the calls. */
const PAUSE_MS = 150;
/** A page that never pauses gains the most. A screen or two take fewer messages than this, either way. */
const MOST_POSTPONEMENTS = 16;

export interface DirectChannel {
  port: MessagePort;
  /** The page is busy. */
  postpone(): void;
  /** Removes the frame, or cancels its loading. */
  tidy(): void;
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
    setTimeout(tidy, GIVE_UP_MS);
  }

  function tidy(): void {
    clearTimeout(timer);
    timer = undefined;
    host.remove();
    window.removeEventListener("beforeunload", tidy);
  }

  // Chrome puts no page in the back/forward cache while the frame is in it.
  window.addEventListener("beforeunload", tidy);
  return {
    port: port1,
    tidy,
    postpone(): void {
      if (timer === undefined) return;
      clearTimeout(timer);
      if (++postponements > MOST_POSTPONEMENTS) loadFrame();
      else timer = setTimeout(loadFrame, PAUSE_MS);
    },
  };
}
