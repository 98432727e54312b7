/** The open connections. A relay has one for each identity, and one more that never logs in. */
import type { Platform } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { within } from "../../platform/timers.ts";
import type { Identity, RequestOptions } from "../contract.ts";
import { cancelled, Failure, isRefusal, unlessCancelled } from "../messages/failure.ts";
import { UNWELCOME } from "../messages/reasons.ts";
import type { Health } from "../status/health.ts";
import { createAuth, type Auth } from "./auth.ts";
import { openConnection, type Connection } from "./connection.ts";
import { DROPPED_FRAME } from "./cooldowns.ts";

export interface Task<T> extends RequestOptions {
  type: "read" | "write";
  run(connection: Connection, auth: Auth): Promise<T>;
}

export interface Connections {
  /** Connects if necessary, runs a request, and records the result in the relay's health. */
  request<T>(url: string, task: Task<T>): Promise<T>;
  /** Connects without sending anything, to learn whether the relay can be reached and what it declares. */
  probe(url: string): Promise<void>;
  isOpen(url: string): boolean;
  disconnect(url: string): void;
}

interface Entry {
  connection: Connection;
  auth: Auth;
}

/** For each of the two groups below. Firefox allows 200 sockets in all. */
const MOST_CONNECTIONS = 80;
/** How long a request waits for another connection to become idle. */
const ROOM_MS = 30_000;

export const connectionKey = (url: string, identity?: Identity): string =>
  JSON.stringify([url, identity?.pubkey, identity?.scope]);

export function createConnections(platform: Platform, health: Health): Connections {
  const { clock } = platform;
  /** The groups are bounded separately, so that a site's requests for content can never crowd out sync. */
  const groups = { sync: new Map<string, Entry>(), content: new Map<string, Entry>() };
  const freed = createListeners();

  const to = (url: string): Connection[] =>
    [...groups.sync.values(), ...groups.content.values()]
      .map(({ connection }) => connection)
      .filter((connection) => connection.url === url);

  /** Undefined if the group is full, and all of its connections are in use. */
  function connect(url: string, identity?: Identity): Entry | undefined {
    const group = identity && identity.scope === undefined ? groups.sync : groups.content;
    const key = connectionKey(url, identity);
    let entry = group.get(key);
    if (!entry || entry.connection.failure) {
      if (group.size >= MOST_CONNECTIONS)
        [...group.values()].find(({ connection }) => connection.isIdle())?.connection.closeWhenIdle();
      if (group.size >= MOST_CONNECTIONS) return undefined;
      const connection = openConnection(platform, health, url, freed.emit);
      entry = { connection, auth: createAuth(connection) };
      if (connection.failure) return entry;
      connection.onClose(() => group.delete(key));
    }
    // The least recently used connection comes first.
    group.delete(key);
    group.set(key, entry);
    return entry;
  }

  async function waitForRoom(ms: number, signal?: AbortSignal): Promise<void> {
    let stop!: () => void;
    const isFreed = new Promise<true>((resolve) => (stop = freed.add(() => resolve(true))));
    if (await within(clock, Math.max(0, ms), unlessCancelled(isFreed, signal)).finally(stop)) return;
    throw new Failure("cancelled", `Larder is already using ${MOST_CONNECTIONS} connections to relays.`);
  }

  function record(url: string, error: unknown, { type, identity }: Task<unknown>): void {
    if (!(error instanceof Failure)) return;
    const { kind, message } = error;
    // A site's log-in says nothing about how the relay treats the user's own key.
    const isUsers = identity !== undefined && identity.scope === undefined;
    if (kind === "timeout" || kind === "dropped") health.failed(url, "timeout", message);
    else if (isUsers && (kind === "auth" || kind === "unsigned")) health.failed(url, "auth", message, type === "write");
    else if (isUsers && isRefusal(error, UNWELCOME)) health.failed(url, "refused", message, type === "write");
    else if (kind === "refused" || kind === "rate-limited") health.worked(url, "read");
  }

  async function attempt<T>(url: string, task: Task<T>, mayRepeat: boolean): Promise<T> {
    const { identity, signal } = task;
    if (signal?.aborted) throw cancelled();
    const giveUpAt = clock.now() + ROOM_MS;
    let entry: Entry | undefined;
    while (!(entry = connect(url, identity))) await waitForRoom(Math.min(giveUpAt - clock.now(), ROOM_MS), signal);
    const { connection, auth } = entry;
    const wasOpen = connection.isOpen;
    const release = connection.hold();
    try {
      await unlessCancelled(connection.ready, signal);
      return await task.run(connection, auth);
    } catch (error) {
      // A relay may close an idle socket just as it is used again.
      if (mayRepeat && wasOpen && error instanceof Failure && error.kind === "dropped")
        return attempt(url, task, false);
      throw error;
    } finally {
      release();
    }
  }

  return {
    async request(url, task) {
      await health.load();
      if (health.isCoolingDown(url)) throw new Failure("rate-limited", DROPPED_FRAME);
      try {
        const answer = await attempt(url, task, true);
        health.worked(url, task.type);
        return answer;
      } catch (error) {
        record(url, error, task);
        throw error;
      }
    },
    async probe(url) {
      await health.load();
      await Promise.allSettled([attempt(url, { type: "read", run: async () => {} }, false), health.refreshInfo(url)]);
    },
    isOpen: (url) => to(url).some(({ isOpen }) => isOpen),
    disconnect: (url) => to(url).forEach((connection) => connection.closeWhenIdle()),
  };
}
