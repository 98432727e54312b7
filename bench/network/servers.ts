/** Serves the relays of a model network on loopback, each on a port of its own and with its own latency. */
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { USER_RELAYS, type ModelRelay, type OutboxNetwork } from "../../rig/outbox-network.ts";
import { createRelayCore, type RelayCore } from "../../rig/relay/core.ts";
import { systemClock } from "../../src/engine/platform/clock.ts";

export interface Traffic {
  /** The most sockets that were open at once, counting handshakes that never finish. */
  peak: number;
  /** The sockets to working relays that are open now. */
  working: number;
  /** When a relay first sent a frame, by `Date.now()`. */
  firstFrameAt: number;
}

export interface Servers {
  urls: string[];
  /** Replaces what the relays hold by another edition of the same network. */
  fill(network: OutboxNetwork): void;
  /** What has happened since the last call. */
  traffic(): Traffic;
  close(): Promise<unknown>;
}

/** TCP, TLS and the WebSocket upgrade. */
const HANDSHAKE_ROUND_TRIPS = 3;

function coreOf({ condition, roundTripMs }: ModelRelay): RelayCore {
  const refuseReads = condition === "refusing" ? "restricted: this relay is for members" : undefined;
  return createRelayCore(systemClock, { faults: { delayMs: roundTripMs, swallow: condition === "mute", refuseReads } });
}

export async function startServers({ relays }: OutboxNetwork): Promise<Servers> {
  const upgrades = new WebSocketServer({ noServer: true });
  const sockets = new Map<Duplex, ModelRelay>();
  const cores = relays.map(coreOf);
  let [peak, firstFrameAt] = [0, Infinity];

  const servers = relays.map((relay, i) => {
    const { condition, roundTripMs } = relay;
    const afterHandshake = (run: () => void): unknown => setTimeout(run, HANDSHAKE_ROUND_TRIPS * roundTripMs);
    const server = createServer((request, response) => {
      const headers = { "content-type": "application/nostr+json", "access-control-allow-origin": "*" };
      if (condition === "dead") request.destroy();
      else if (condition !== "hanging")
        afterHandshake(() => response.writeHead(200, headers).end(JSON.stringify(cores[i]!.info())));
    });
    return server.on("upgrade", (request, socket, head) => {
      socket.on("error", () => {});
      if (condition === "dead") return void setTimeout(() => socket.destroy(), roundTripMs);
      peak = Math.max(peak, sockets.set(socket, relay).size);
      socket.on("close", () => sockets.delete(socket));
      if (condition === "hanging") return void socket.resume().on("end", () => socket.destroy());
      afterHandshake(() =>
        upgrades.handleUpgrade(request, socket, head, (client) => {
          function send(text: string): void {
            firstFrameAt = Math.min(firstFrameAt, Date.now());
            client.send(text);
          }
          const link = cores[i]!.accept({ send, close: () => client.terminate() });
          client.on("message", (data: Buffer) => link.receive(data.toString())).on("close", link.closed);
        }),
      );
    });
  });
  await Promise.all(servers.map((server) => new Promise<void>((done) => server.listen(0, "127.0.0.1", done))));
  const urls = servers.map((server) => `ws://127.0.0.1:${(server.address() as AddressInfo).port}`);

  return {
    urls,
    fill(network) {
      const lists = network.relayLists((rank) => urls[rank]!);
      for (const [rank, core] of cores.entries()) {
        core.forget();
        core.add(...network.relays[rank]!.notes, ...(rank < USER_RELAYS ? lists : []));
      }
    },
    traffic() {
      const working = [...sockets.values()].filter(({ condition }) => condition === "working").length;
      const traffic = { peak, working, firstFrameAt };
      [peak, firstFrameAt] = [sockets.size, Infinity];
      return traffic;
    },
    close() {
      for (const socket of sockets.keys()) socket.destroy();
      return Promise.all(servers.map((server) => new Promise((done) => server.close(done).closeAllConnections())));
    },
  };
}
