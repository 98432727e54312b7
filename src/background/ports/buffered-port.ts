import type { Runtime } from "webextension-polyfill";

/** Buffers a port's messages while the code that serves it loads, and then replays them to that code's listeners. */
export async function serveWhenLoaded(
  port: Runtime.Port,
  loading: Promise<(port: Runtime.Port) => void>,
): Promise<void> {
  const held: unknown[] = [];
  const listeners: ((message: unknown, port: Runtime.Port) => void)[] = [];
  let deliver = (message: unknown): void => void held.push(message);
  let connected = true;
  port.onMessage.addListener((message: unknown) => deliver(message));
  port.onDisconnect.addListener(() => (connected = false));
  const serve = await loading.catch((error: unknown) => {
    port.disconnect();
    throw error;
  });
  if (!connected) return;
  serve({
    ...port,
    onDisconnect: port.onDisconnect,
    onMessage: { ...port.onMessage, addListener: (listener) => void listeners.push(listener) },
    postMessage: (message) => port.postMessage(message),
    disconnect: () => port.disconnect(),
  });
  deliver = (message): void => listeners.forEach((listener) => listener(message, port));
  held.splice(0).forEach(deliver);
}
