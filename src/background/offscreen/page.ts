/**
 * The offscreen document. It does what Chrome's service worker cannot: it hosts the frame that starts the verifier
 * threads, and it opens sockets that header rules apply to.
 */
import { WORKER_LOCK, type OffscreenRequest, type SocketMessage } from "./messages.ts";

function serveSocket(url: string, port: MessagePort): void {
  const post = (message: SocketMessage): void => port.postMessage(message);
  try {
    const socket = new WebSocket(url);
    socket.onopen = (): void => post(true);
    socket.onmessage = ({ data }): void => void (typeof data === "string" && post(data));
    socket.onclose = (): void => post(null);
    port.onmessage = ({ data }: MessageEvent<string | null>): void =>
      data === null ? socket.close() : socket.send(data);
  } catch {
    post(null);
  }
}

function serveFrame(url: string, port: MessagePort): void {
  const frame = Object.assign(document.createElement("iframe"), { src: url });
  document.body.append(frame);
  port.onmessage = (): void => frame.remove();
}

navigator.serviceWorker.onmessage = ({ data, ports }: MessageEvent<OffscreenRequest>): void =>
  (data.type === "socket" ? serveSocket : serveFrame)(data.url, ports[0]!);
void navigator.locks.request(WORKER_LOCK, () => window.close());
