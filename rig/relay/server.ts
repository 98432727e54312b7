import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { WebSocketServer, type WebSocket } from "ws";

export interface RelayServer {
  url: string;
  /** Drops every connection and frees the port. */
  stop(): Promise<void>;
  /** Listens again on the same port. */
  start(): Promise<void>;
  /** Discards the frames from clients that pass a test, before the relay sees them, until the result is called. */
  lose(test: (text: string) => boolean): () => void;
}

export interface Client {
  socket: WebSocket;
  onText(listener: (text: string) => void): void;
}

/** A WebSocket server on a free loopback port. Plain HTTP gets the NIP-11 document, if `info` gives one. */
export async function serveRelay(accept: (client: Client) => void, info: () => object | null): Promise<RelayServer> {
  const server = createServer((_, response) => {
    const document = info();
    response
      .writeHead(document ? 200 : 404, { "content-type": "application/nostr+json", "access-control-allow-origin": "*" })
      .end(JSON.stringify(document));
  });
  const sockets = new WebSocketServer({ server });
  let isLost: ((text: string) => boolean) | undefined;
  sockets.on("connection", (socket) => {
    socket.on("error", () => socket.terminate());
    accept({
      socket,
      onText: (listener) =>
        socket.on("message", (data: Buffer) => isLost?.(data.toString()) || listener(data.toString())),
    });
  });

  let port = 0;
  async function start(): Promise<void> {
    if (server.listening) return;
    await new Promise<void>((resolve) => server.listen(port, "127.0.0.1", resolve));
    ({ port } = server.address() as AddressInfo);
  }

  await start();
  return {
    url: `ws://127.0.0.1:${port}`,
    start,
    lose(test) {
      isLost = test;
      return () => (isLost = undefined);
    },
    stop() {
      for (const socket of sockets.clients) socket.terminate();
      return new Promise((resolve) => server.close(() => resolve()).closeAllConnections());
    },
  };
}
