import type { Endpoint } from "comlink";
import type { Runtime } from "webextension-polyfill";
import type { ErrorReport } from "../errors.ts";
import type { Topic } from "./table.ts";

/** The one function that the worker exposes to its own pages. Failures come back as values, without a stack. */
export type DashboardCall = (
  topic: Topic,
  method: string,
  args: unknown[],
) => Promise<{ value?: unknown; error?: ErrorReport }>;

/** The worker sends this beside Comlink's messages. */
export interface ChangeNotice {
  changed: Topic;
}

/** Lets Comlink speak over a runtime port, and shows it only the messages that `admit` accepts. */
export function portEndpoint(port: Runtime.Port, admit: (message: Record<string, unknown>) => boolean): Endpoint {
  const listeners = new Set<EventListener>();
  port.onMessage.addListener((data: unknown) => {
    if (typeof data !== "object" || data === null || !admit(data as Record<string, unknown>)) return;
    for (const listener of listeners) listener(new MessageEvent("message", { data }));
  });
  return {
    postMessage(message): void {
      try {
        port.postMessage(message);
      } catch {
        // The other end has gone, which the port's `onDisconnect` reports.
      }
    },
    addEventListener: (_, listener) => void listeners.add(listener as EventListener),
    removeEventListener: (_, listener) => void listeners.delete(listener as EventListener),
  };
}
