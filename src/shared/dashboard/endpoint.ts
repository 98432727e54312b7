import type { Endpoint } from "comlink";
import type { Runtime } from "webextension-polyfill";
import type { ErrorReport } from "../errors.ts";
import { createJoiner, inPieces } from "./message-pieces.ts";
import { acceptSideChannel } from "./side-channel.ts";
import type { Topic } from "./table.ts";

/**
 * The one function that the worker exposes to the extension's pages. It returns errors as values, without a stack
 * trace.
 */
export type DashboardCall = (
  topic: Topic,
  method: string,
  args: unknown[],
) => Promise<{ value?: unknown; error?: ErrorReport }>;

/** Tells a page that a topic's data has changed. It shares the port with Comlink's messages. */
export interface ChangeNotice {
  changed: Topic;
}

type Message = Record<string, unknown>;

function failureOf(cause: unknown): ErrorReport {
  // The message is longer than the longest string that the JavaScript engine allows.
  if (cause instanceof RangeError || (cause instanceof Error && cause.name === "InternalError"))
    return { name: "LimitExceeded", message: "The result is too large to send at once. Ask for less." };
  return { name: "InternalError", message: "Larder could not deliver a message. Try again." };
}

/**
 * Adapts a runtime port to a Comlink endpoint, which passes on only the messages that `admit` accepts. Messages may be
 * of any size. If a request or its reply cannot be sent, the call gets an error.
 */
export function portEndpoint(
  port: Runtime.Port,
  admit: (message: Message) => boolean,
  sendAside?: (message: Message) => boolean,
): Endpoint {
  const listeners = new Set<EventListener>();
  const join = createJoiner();
  function deliver(data: Message): void {
    for (const listener of listeners) listener(new MessageEvent("message", { data }));
  }
  function fail({ id, type }: Message, cause: unknown): void {
    const reply = { id, type: "RAW", value: { error: failureOf(cause) } };
    if (type === "APPLY") return deliver(reply);
    try {
      if (id !== undefined) port.postMessage(reply);
    } catch {
      // The other end has gone, and its `onDisconnect` fails the call.
    }
  }
  function receive(data: unknown): void {
    if (typeof data === "object" && data !== null && admit(data as Message)) deliver(data as Message);
  }
  port.onMessage.addListener((received: unknown) => {
    acceptSideChannel(port, received, receive);
    receive(join(received));
  });
  return {
    postMessage(message: Message): void {
      try {
        if (!sendAside?.(message)) for (const piece of inPieces(message)) port.postMessage(piece);
      } catch (cause) {
        fail(message, cause);
      }
    },
    addEventListener: (_, listener) => void listeners.add(listener as EventListener),
    removeEventListener: (_, listener) => void listeners.delete(listener as EventListener),
  };
}
