/**
 * The relay from npm, on loopback and with its own defaults: 100 results unless a limit asks for up to 1,000, and 20
 * subscriptions, past which it silently forgets the oldest. It applies a kind 5 without keeping it, and has no NIP-11.
 */
import Module, { createRequire } from "node:module";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { serveRelay, type RelayServer } from "./server.ts";

export interface RealRelayOptions {
  /** The most results for one filter. */
  maxLimit?: number;
  /** Sends a NIP-42 challenge, and serves direct messages only after AUTH. */
  auth?: boolean;
}

export interface RealRelay extends RelayServer {
  /** The text of every frame that it received, in order. */
  frames: string[];
  /** Takes events as if a client had sent them. */
  add(...events: NostrEvent[]): Promise<void>;
  /** Stores an event as it is, even one that the relay would not keep. */
  plant(event: NostrEvent): Promise<void>;
  /** Stored matches, newest first, past any cap. */
  events(filter?: Filter): Promise<NostrEvent[]>;
  close(): Promise<void>;
}

const EVERYTHING = 1_000_000;

/** The relay requires `@noble/hashes` 1 without declaring it, and would find our 2. Its `@noble/curves` has a 1. */
function loadRelay(): typeof import("@nostr-relay/core") &
  typeof import("@nostr-relay/event-repository-sqlite") &
  typeof import("@nostr-relay/validator") {
  const require = createRequire(import.meta.url);
  const curves = createRequire(require.resolve("@nostr-relay/common")).resolve("@noble/curves/secp256k1");
  const sha256 = createRequire(curves).resolve("@noble/hashes/sha256");
  const loader = Module as unknown as { _resolveFilename(request: string, ...rest: unknown[]): string };
  const resolve = loader._resolveFilename;
  loader._resolveFilename = (request, ...rest) =>
    request === "@noble/hashes/sha256" ? sha256 : resolve.call(loader, request, ...rest);
  try {
    return {
      ...require("@nostr-relay/core"),
      ...require("@nostr-relay/event-repository-sqlite"),
      ...require("@nostr-relay/validator"),
    };
  } finally {
    loader._resolveFilename = resolve;
  }
}

export async function startRealRelay({ maxLimit = 1000, auth = false }: RealRelayOptions = {}): Promise<RealRelay> {
  const { NostrRelay, EventRepositorySqlite, Validator } = loadRelay();
  const repository = new EventRepositorySqlite(":memory:", { defaultLimit: EVERYTHING });
  await repository.init();
  const relay = new NostrRelay(repository, {
    filterResultCacheTtl: 0,
    eventHandlingResultCacheTtl: 0,
    ...(auth && { hostname: "127.0.0.1" }),
  });
  const validator = new Validator();
  const frames: string[] = [];

  const server = await serveRelay(
    ({ socket, onText }) => {
      relay.handleConnection(socket);
      socket.on("close", () => relay.handleDisconnect(socket));
      onText(async (text) => {
        frames.push(text);
        try {
          const message = await validator.validateIncomingMessage(text);
          // The repository's own caps are lifted for `events`, so they are applied here.
          for (const filter of message[0] === "REQ" ? (message.slice(2) as Filter[]) : []) {
            filter.limit = Math.min(filter.limit ?? 100, maxLimit);
          }
          await relay.handleMessage(socket, message);
        } catch (error) {
          socket.send(JSON.stringify(["NOTICE", (error as Error).message]));
        }
      });
    },
    () => null,
  );

  return {
    ...server,
    frames,
    async add(...events) {
      for (const event of events) {
        const { success, message } = await relay.handleEvent(event);
        if (!success) throw new Error(`The relay refused ${event.id}: ${message}`);
      }
    },
    async plant(event) {
      await repository.upsert(event);
    },
    events: (filter = {}) => repository.find(filter as Parameters<typeof repository.find>[0]),
    async close() {
      await server.stop();
      await relay.destroy();
      await repository.destroy();
    },
  };
}
