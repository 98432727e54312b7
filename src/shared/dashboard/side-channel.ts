/**
 * Firefox frees a port's messages only at some later collection, so an import's would pile up to the size of its file.
 * There a page sends its large messages on a broadcast channel, which only the extension's own origin can reach. They
 * may overtake small ones, or be overtaken.
 */
import type { Runtime } from "webextension-polyfill";
import { lengthOf } from "./message-pieces.ts";

const LARGE_CHARS = 32 * 1024;

function openChannel(port: Runtime.Port, name: string, listener: (message: unknown) => void): BroadcastChannel {
  const channel = new BroadcastChannel(name);
  channel.onmessage = ({ data }): void => listener(data);
  port.onDisconnect.addListener(() => channel.close());
  return channel;
}

/** The page's end. The function sends a message and gives true, or leaves it to the port. */
export function offerSideChannel(port: Runtime.Port): (message: object) => boolean {
  const sideChannel = crypto.randomUUID();
  // A page in a container has channels of its own, and never hears the worker.
  let isHeard = false;
  const channel = openChannel(port, sideChannel, () => (isHeard = true));
  port.postMessage({ sideChannel });
  return (message) => {
    if (!isHeard || lengthOf(message, LARGE_CHARS) <= LARGE_CHARS) return false;
    channel.postMessage(message);
    return true;
  };
}

/** The worker's end. It opens a channel if the message is an offer. */
export function acceptSideChannel(port: Runtime.Port, message: unknown, receive: (message: unknown) => void): void {
  const { sideChannel } = Object(message) as { sideChannel?: unknown };
  if (typeof sideChannel === "string") openChannel(port, sideChannel, receive).postMessage("open");
}
