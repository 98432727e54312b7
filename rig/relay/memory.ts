/** Sockets and NIP-11 requests that reach relay cores in memory, for unit tests and simulations. */
import type { Clock, Platform, Socket } from "../../src/engine/platform/contract.ts";
import type { RelayCore } from "./core.ts";

export interface MemoryNetwork extends Pick<Platform, "openSocket" | "fetch"> {
  /** Every address that was dialled or fetched. */
  contacted: string[];
  /** Breaks the open sockets to a relay, or to all. */
  cut(url?: string): void;
}

/**
 * One device's network. `route` gives the relay at an address, or nothing while it cannot be reached: a new socket
 * then fails, and an open one silently loses its frames. With no `latencyMs`, frames travel as microtasks and the
 * clock need not move. Devices that have no `address` share one rate limit.
 */
export function memoryNetwork(
  clock: Clock,
  route: (url: string) => RelayCore | undefined,
  latencyMs: () => number = () => 0,
  address?: string,
): MemoryNetwork {
  const contacted: string[] = [];
  const open = new Map<() => void, string>();

  /** Runs steps later, and in the order given. */
  function createWire(): (step: () => void) => void {
    const steps: (() => void)[] = [];
    const next = (): void => steps.shift()!();
    return (step) => {
      steps.push(step);
      const ms = latencyMs();
      if (ms > 0) clock.after(ms, next);
      else queueMicrotask(next);
    };
  }

  function openSocket(url: string): Socket {
    contacted.push(url);
    const [up, down] = [createWire(), createWire()];
    let link: ReturnType<RelayCore["accept"]> | undefined;
    const fire = (handler: unknown, event = {}): void => (handler as ((event: object) => void) | null)?.(event);
    function end(): void {
      if (!open.delete(end)) return;
      up(() => link?.closed());
      down(() => fire(socket.onclose));
    }
    const socket: Socket = {
      onopen: null,
      onmessage: null,
      onclose: null,
      onerror: null,
      close: end,
      send(text) {
        if (open.has(end)) up(() => route(url) && link?.receive(text as string));
      },
    };
    open.set(end, url);
    up(() => {
      const relay = route(url);
      if (!relay || !open.has(end)) return end();
      down(() => fire(socket.onopen));
      link = relay.accept({
        address,
        send: (data) => down(() => route(url) && fire(socket.onmessage, { data })),
        close: end,
      });
    });
    return socket;
  }

  return {
    contacted,
    openSocket,
    async fetch(url) {
      contacted.push(url);
      const relay = route(url.replace(/^http/, "ws"));
      if (!relay) throw new TypeError("Failed to fetch");
      const info = relay.info();
      // A real body takes turns of the event loop to read, which a seeded run could not repeat.
      return { ok: info !== null, body: bodyOf(JSON.stringify(info)) } as Response;
    },
    cut(url) {
      for (const [end, to] of open) if (url === undefined || url === to) end();
    },
  };
}

function bodyOf(text: string): object {
  const chunks = [new TextEncoder().encode(text)];
  const read = async (): Promise<object> => ({ done: chunks.length === 0, value: chunks.shift() });
  return { getReader: () => ({ read }) };
}
