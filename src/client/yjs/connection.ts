/** Follows a document's map: its changes from other devices and tabs, the connection, and whether writes are unsent. */
import type { SyncApi, SyncedMap, WriteStatus } from "../../shared/api.ts";
import { TEMPORARY, type Saver } from "./saver.ts";

export interface ConnectionParts {
  source: Pick<SyncApi, "getStatus"> & { onAccountChange?: unknown };
  mapName: string;
  map: SyncedMap<unknown, WriteStatus>;
  saver: Saver;
  receive(entries: [string, unknown][]): Promise<void>;
  forget(key: string): void;
  /** With true, the document has all that the relays hold. */
  setConnected(isConnected: boolean): void;
  /** The connection is no longer followed, because trying again could open a prompt or would not help. */
  fail(error: unknown): void;
}

/** The engine has no stream of its status, so the provider asks: often while it waits for something, and otherwise seldom. */
const WAITING_POLL_MS = 1000;
const IDLE_POLL_MS = 5000;

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(end, signal.aborted ? 0 : ms);
    function end(): void {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    }
    signal.addEventListener("abort", end);
  });
}

/**
 * Runs until the signal aborts or the watch ends. The watch outlasts a failure of the other calls, because it alone
 * tells that the extension's key has been replaced.
 */
export async function followMap(parts: ConnectionParts, signal: AbortSignal): Promise<void> {
  const { source, mapName, map, saver, receive, forget, setConnected, fail } = parts;
  const changes = map.watch();
  const ended = new AbortController();
  let isConnected: boolean | undefined;

  /** The extension's lock opens no prompt, but an app's own signer may. */
  const mayPass = ({ name }: Error): boolean =>
    TEMPORARY.includes(name) || (name === "SignerLocked" && !source.onAccountChange);

  async function watch(): Promise<void> {
    for await (const { key, value, deleted } of changes) {
      if (deleted) forget(key);
      else await receive([[key, value]]);
    }
  }

  /** A watch reports only what changes after it began, so each new connection reads the whole map. */
  async function catchUp(): Promise<boolean> {
    const isReached = await map.refresh().then(
      () => true,
      (error: Error) => (error.name === "Offline" ? false : Promise.reject(error)),
    );
    // Even with no relay, another tab may have written between the first read and the start of the watch.
    if (isReached || isConnected === undefined) await receive(await map.entries({ cached: true }));
    return isReached;
  }

  async function check(): Promise<void> {
    isConnected ||= await catchUp();
    if (ended.signal.aborted) return;
    await saver.confirm(async () => {
      const { connectedRelayCount, relayCount, pending, pendingMaps } = await source.getStatus();
      isConnected &&= connectedRelayCount > 0;
      if (relayCount === 0) return "local";
      // An extension of release 1.1.0 counts unsent writes only by namespace.
      return (pendingMaps?.includes(mapName) ?? pending > 0) ? "pending" : "synced";
    });
  }

  async function poll(): Promise<void> {
    while (!ended.signal.aborted) {
      await check().catch((error: Error) => (mayPass(error) ? (isConnected &&= false) : Promise.reject(error)));
      if (!ended.signal.aborted) setConnected(isConnected === true);
      await pause(isConnected && saver.state() === "synced" ? IDLE_POLL_MS : WAITING_POLL_MS, ended.signal);
    }
  }

  signal.addEventListener("abort", () => ended.abort());
  ended.signal.addEventListener("abort", () => void changes.return().catch(() => {}));
  const watching = watch();
  poll().catch((error: unknown) => ended.signal.aborted || fail(error));
  await watching.finally(() => ended.abort()).catch(fail);
}
