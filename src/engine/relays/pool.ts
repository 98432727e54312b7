import type { NostrEvent } from "../../shared/api.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { within } from "../platform/timers.ts";
import { addressOf } from "../protocol/event.ts";
import type { Auth } from "./connection/auth.ts";
import type { Connection } from "./connection/connection.ts";
import { connectionKey, type Connections } from "./connection/connections.ts";
import type { Difference, Pool, PublishResult, ReadOptions, ReadResult, StorePool, Verify } from "./contract.ts";
import { offer } from "./connection/exchange.ts";
import { Failure, isRefusal, isSilence, reasonOf } from "./messages/failure.ts";
import { bytesOf, fits, matchesNothing, onWire } from "./messages/filters.ts";
import type { Health } from "./status/health.ts";
import { createLive, type Live } from "./subscriptions/live.ts";
import { negotiate } from "./read/negentropy.ts";
import { createPageSource, type PageSource } from "./read/page-source.ts";
import { readAll } from "./read/paging.ts";
import { FORGED } from "./messages/verify.ts";
import { usualWriteInterval } from "./status/write-rates.ts";
import { demandsLogin, isTemporary, parseOk, UNWELCOME } from "./messages/reasons.ts";
import { INFO_WAIT_MS } from "./read/request.ts";
import { judgeSet } from "./read/completeness.ts";

export interface PoolParts {
  platform: Platform;
  health: Health;
  connections: Connections;
  verify: Verify;
}

/**
 * Every relay takes a frame of this size. A larger one may make it close the socket, which would fail every request on
 * it.
 */
const SAFE_FRAME_BYTES = 65_536;

function resultOf(error: unknown, mayBeStored: boolean): PublishResult {
  const reason = reasonOf(error);
  const kind = error instanceof Failure ? error.kind : undefined;
  if (kind === "refused") return parseOk(false, reason);
  if (kind === "auth" && !isTemporary(reason)) return { outcome: "refused", code: "auth", reason };
  // A NOTICE of a rate limit may have been about another frame, so this event may be stored.
  return { outcome: "failed", code: mayBeStored ? "unanswered" : "not-stored", reason };
}

function incomplete(error: unknown, hasAnswered: boolean): ReadResult {
  const result = { complete: false, reason: reasonOf(error) } as const;
  const kind = error instanceof Failure ? error.kind : undefined;
  if (kind === "rate-limited") return { ...result, rateLimited: true };
  if (demandsLogin(result.reason)) return { ...result, barred: true, needsLogin: true };
  if (kind === "auth" || isRefusal(error, UNWELCOME)) return { ...result, barred: true };
  return !hasAnswered && isSilence(error) ? { ...result, silent: true } : result;
}

export function createPool({ platform, health, connections, verify }: PoolParts): StorePool {
  const { clock } = platform;
  const lives = new Map<string, Live & { url: string }>();
  const refusals = createListeners<[url: string, reason: string]>();
  let onAccepted: Parameters<StorePool["onAccepted"]>[0] | undefined;

  const reconcile: StorePool["reconcile"] = async (url, filter, ours, options = {}) => {
    async function run(connection: Connection, auth: Auth): Promise<Difference | undefined> {
      await connection.informed;
      if (connection.info().negentropy === false || !fits(filter, connection.info())) return undefined;
      if (judgeSet(filter, Infinity, connection.info()) === "unusable") return undefined;
      const sets = await auth.onDemand(options.identity, () =>
        negotiate(connection, onWire(filter), ours, options.signal),
      );
      if (!sets) return void health.lacksNegentropy(url);
      const verdict = judgeSet(filter, sets.size, connection.info());
      return verdict === "unusable"
        ? undefined
        : { need: sets.need, have: sets.have, mayBeCut: verdict !== "complete" };
    }
    return connections.request(url, { ...options, type: "read", run }).catch(() => undefined);
  };

  const read: Pool["read"] = async (url, filter, receive, options = {}) => {
    if (filter.limit === 0 || matchesNothing(filter)) return { complete: true };
    const listIds: PageSource["listIds"] = async (second) =>
      (await reconcile(url, second, async () => [], options))?.need;
    const source = createPageSource({ clock, health, connections, listIds }, url, {
      ...options,
      verify: options.verify ?? verify,
    });
    try {
      await health.load();
      await readAll(source, filter, receive, options);
      return { complete: true };
    } catch (error) {
      return incomplete(error, source.hasAnswered());
    }
  };

  /**
   * nostream also answers `duplicate:` when its database has failed. For a replaceable event it may simply have a newer
   * version.
   */
  async function isFalseDuplicate(url: string, event: NostrEvent, options: ReadOptions): Promise<boolean> {
    if (health.of(url).info.program !== "nostream" || addressOf(event) !== undefined) return false;
    let isFound = false;
    const { complete } = await read(
      url,
      { ids: [event.id], kinds: [event.kind] },
      () => void (isFound = true),
      options,
    );
    return complete && !isFound;
  }

  health.onRecovered((url) => lives.forEach((live) => live.url === url && live.retry()));
  health.onOnline(() => lives.forEach((live) => health.of(live.url).error?.kind === "unreachable" && live.retry()));

  return {
    read,
    reconcile,
    verify,
    async publish(url, event, options = {}) {
      const bytes = bytesOf(["EVENT", event]);
      let unanswered = 0;
      async function send(connection: Connection): Promise<string> {
        if (bytes > SAFE_FRAME_BYTES) await within(clock, INFO_WAIT_MS, connection.informed);
        const { frameBytes = Infinity } = connection.info();
        if (bytes > frameBytes) throw new Failure("refused", `invalid: the relay takes ${frameBytes} bytes at most`);
        const release = await connection.writes.take(options.signal);
        try {
          return await offer(connection, ["EVENT", event], options.signal);
        } catch (error) {
          if ((error as Failure).kind !== "refused") unanswered++;
          throw error;
        } finally {
          release();
        }
      }
      const run = (connection: Connection, auth: Auth): Promise<string> =>
        auth.onDemand(options.identity, () => send(connection));
      let result = await connections.request(url, { ...options, type: "write", run }).then(
        (reason) => parseOk(true, reason),
        (error: unknown) => resultOf(error, unanswered > 0),
      );
      if (result.code === "duplicate" && (await isFalseDuplicate(url, event, options)))
        result = {
          outcome: "refused",
          code: "other",
          reason: "The relay said that it has the event, and does not show it.",
        };
      if (result.code === "rate-limited")
        return { ...result, usualIntervalMs: usualWriteInterval(health.of(url).info, event.kind) };
      const { isPublic = !options.identity } = options;
      if (result.outcome === "refused" && isPublic) refusals.emit(url, result.reason);
      if (result.outcome === "accepted" && isPublic) await onAccepted?.(url, event, result.code === "duplicate");
      return result;
    },
    subscribe(url, filters, handlers, options = {}) {
      const { identity, signal } = options;
      if (signal?.aborted) return () => {};
      const key = connectionKey(url, identity);
      const onForged = (): void => health.failed(url, "misbehaving", FORGED);
      const onEmpty = (): void => void lives.delete(key);
      const live = lives.get(key) ?? { url, ...createLive(url, { clock, connections, read, onForged, onEmpty }) };
      lives.set(key, live);
      const stop = live.add(filters, handlers, { identity, verify: options.verify ?? verify });
      signal?.addEventListener("abort", stop);
      return () => {
        signal?.removeEventListener("abort", stop);
        stop();
      };
    },
    disconnect: connections.disconnect,
    onOnline: health.onOnline,
    onAccepted: (listener) => void (onAccepted = listener),
    onRefused: refusals.add,
    onRecovered: health.onRecovered,
    async reachability(url) {
      await health.load();
      return health.reachability(url);
    },
    async fault(url) {
      await health.load();
      return health.of(url).error?.detail ?? null;
    },
    blame: (url, detail) => health.failed(url, "misbehaving", detail),
  };
}
