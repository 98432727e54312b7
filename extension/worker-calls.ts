/** The RPC client by which the extension's pages call the worker. It reconnects whenever the worker has stopped. */
import { wrap } from "comlink";
import browser from "webextension-polyfill";
import { portEndpoint, type ChangeNotice, type DashboardCall } from "../src/shared/dashboard/endpoint.ts";
import { offerSideChannel } from "../src/shared/dashboard/side-channel.ts";
import type { DashboardTable, Topic } from "../src/shared/dashboard/table.ts";
import { LarderError } from "../src/shared/errors.ts";
import { DASHBOARD_PORT } from "../src/shared/messages.ts";

const RECONNECT_MS = 250;
const listeners = new Set<{ topic: Topic; run: () => void }>();
let current: DashboardCall | undefined;

function connect(): DashboardCall {
  const port = browser.runtime.connect({ name: DASHBOARD_PORT });
  const sendAside = location.protocol === "moz-extension:" ? offerSideChannel(port) : undefined;
  const remote = wrap<DashboardCall>(portEndpoint(port, (message) => "id" in message, sendAside));
  // Comlink's calls never time out, so they are rejected here when the port closes.
  const waiting = new Set<(error: Error) => void>();
  port.onMessage.addListener((message: unknown) => {
    for (const { topic, run } of listeners) if (topic === (message as ChangeNotice).changed) run();
  });
  port.onDisconnect.addListener(() => {
    current = undefined;
    for (const reject of waiting) reject(new LarderError("Disconnected", "Larder was restarted. Try again."));
    setTimeout(() => listeners.forEach(({ run }) => run()), RECONNECT_MS);
  });
  return (...args) =>
    new Promise((resolve, reject) => {
      waiting.add(reject);
      remote(...args)
        .finally(() => waiting.delete(reject))
        .then(resolve, reject);
    });
}

async function call(topic: Topic, method: string, args: unknown[]): Promise<unknown> {
  // JSON would turn an optional argument that was left out into null.
  const given = args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
  const { value, error } = await (current ??= connect())(topic, method, given);
  if (error) throw new LarderError(error.name, error.message);
  return value;
}

function callsOf<T extends Topic>(topic: T): DashboardTable[T] {
  return new Proxy({} as DashboardTable[T], {
    get:
      (_, method: string) =>
      (...args: unknown[]) =>
        call(topic, method, args),
  });
}

export const worker: DashboardTable = {
  sites: callsOf("sites"),
  events: callsOf("events"),
  relays: callsOf("relays"),
  signer: callsOf("signer"),
  appData: callsOf("appData"),
  mirrors: callsOf("mirrors"),
  accounts: callsOf("accounts"),
  broadcasts: callsOf("broadcasts"),
  network: callsOf("network"),
};

/** Runs the listener when a topic's data may have changed, which includes a restart of the worker. */
export function onChange(topic: Topic, run: () => void): () => void {
  const listener = { topic, run };
  listeners.add(listener);
  current ??= connect();
  return () => void listeners.delete(listener);
}
