/**
 * Firefox frees a port's messages only at a later garbage collection, so during an import they would pile up to the
 * size of the file. In Firefox, a page therefore sends its large messages on a BroadcastChannel, which only the
 * extension's own origin can reach. Large and small messages may then arrive out of order.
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

/**
 * The page's end of the channel. The returned function sends a message and returns true, or returns false if the
 * message should go on the port.
 */
export function offerSideChannel(port: Runtime.Port): (message: object) => boolean {
  const sideChannel = crypto.randomUUID();
  // A page in a Firefox container has separate broadcast channels, so it never gets the worker's confirmation.
  let isConfirmed = false;
  const channel = openChannel(port, sideChannel, () => (isConfirmed = true));
  port.postMessage({ sideChannel });
  return (message) => {
    if (!isConfirmed || lengthOf(message, LARGE_CHARS) <= LARGE_CHARS) return false;
    channel.postMessage(message);
    return true;
  };
}

/** The worker's end of the channel. It opens the channel if the message offers one. */
export function acceptSideChannel(port: Runtime.Port, message: unknown, receive: (message: unknown) => void): void {
  const { sideChannel } = Object(message) as { sideChannel?: unknown };
  if (typeof sideChannel === "string") openChannel(port, sideChannel, receive).postMessage("open");
}
