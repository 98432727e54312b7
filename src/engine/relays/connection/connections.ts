/** The open connections: one for each relay and identity, and one for each relay that never authenticates. */
import type { Platform } from "../../platform/contract.ts";
import type { RequestOptions } from "../contract.ts";
import { createAuth, type Auth } from "./auth.ts";
import { openConnection, type Connection } from "./connection.ts";
import { DROPPED_FRAME } from "./cooldowns.ts";
import { cancelled } from "./exchange.ts";
import { Failure, isRefusal } from "../messages/failure.ts";
import type { Health } from "../status/health.ts";
import { UNWELCOME } from "../messages/reasons.ts";

export interface Task<T> extends RequestOptions {
  type: "read" | "write";
  run(connection: Connection, auth: Auth): Promise<T>;
}

export interface Connections {
  /** Connects if need be, runs a request, and keeps the relay's health. */
  request<T>(url: string, task: Task<T>): Promise<T>;
  /** Connects, only to learn whether the relay is there. */
  probe(url: string): Promise<void>;
  isOpen(url: string): boolean;
}

export function createConnections(platform: Platform, health: Health): Connections {
  const open = new Map<string, { connection: Connection; auth: Auth }>();

  function connect(url: string, pubkey = ""): { connection: Connection; auth: Auth } {
    const key = `${pubkey} ${url}`;
    const held = open.get(key);
    if (held && !held.connection.failure) return held;
    const connection = openConnection(platform, health, url);
    const made = { connection, auth: createAuth(connection) };
    open.set(key, made);
    connection.onClose(() => open.get(key) === made && open.delete(key));
    return made;
  }

  function record(url: string, error: unknown, { type, identity }: Task<unknown>): void {
    if (!(error instanceof Failure)) return;
    const { kind, message } = error;
    if (kind === "timeout" || kind === "dropped") health.failed(url, "timeout", message);
    else if (kind === "auth" || kind === "unsigned") health.failed(url, "auth", message, type === "write");
    else if (identity && isRefusal(error, UNWELCOME)) health.failed(url, "refused", message, type === "write");
    else if (kind === "refused" || kind === "rate-limited") health.worked(url, "read");
  }

  async function attempt<T>(url: string, task: Task<T>, mayRepeat: boolean): Promise<T> {
    const { identity, signal } = task;
    if (signal?.aborted) throw cancelled();
    const { connection, auth } = connect(url, identity?.pubkey);
    const wasOpen = connection.isOpen;
    const release = connection.hold();
    try {
      await connection.opened;
      return await task.run(connection, auth);
    } catch (error) {
      // A relay may close a socket that has been idle just as we use it again.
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
      const { connection } = connect(url);
      const release = connection.hold();
      await Promise.allSettled([connection.opened, health.refreshInfo(url)]);
      release();
    },
    isOpen: (url) => [...open.values()].some(({ connection }) => connection.url === url && connection.isOpen),
  };
}
