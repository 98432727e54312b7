import type { Filter } from "../../shared/api.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import type { Difference, Pool, RequestOptions, StorePool } from "./contract.ts";
import { pause, within } from "../platform/timers.ts";
import type { Connection } from "./connection.ts";
import type { Connections } from "./connections.ts";
import { offer } from "./exchange.ts";
import { Failure, isRefusal, OVERSUBSCRIBED, PASSING, reasonOf } from "./failure.ts";
import { bytesOf, fits, matchesNothing } from "./filters.ts";
import type { Health } from "./health.ts";
import { createLive, type Live } from "./live.ts";
import { negotiate } from "./negentropy.ts";
import { askPage, emptyPage, type Page } from "./page.ts";
import { readAll, type Source } from "./paging.ts";

/** NIP-11 is asked for while the socket connects, so it is rarely later than this. */
const INFO_WAIT_MS = 200;
/** Every relay takes a frame of this size. A larger one may make it close the socket on all our requests. */
const SAFE_FRAME_BYTES = 65_536;
const BUSY_WAITS_MS = [500, 2000, 5000];

/** Relays refuse a negative time, and some refuse 0. */
const onWire = ({ since, ...rest }: Filter): Filter => (since !== undefined && since > 0 ? { ...rest, since } : rest);

export function createPool(platform: Platform, health: Health, connections: Connections): StorePool {
  const { clock } = platform;
  const lives = new Map<string, Live>();
  const refusals = createListeners<[url: string, reason: string]>();

  const reconcile: StorePool["reconcile"] = async (url, filter, ours, options = {}) => {
    async function run(connection: Connection): Promise<Difference | undefined> {
      await connection.informed;
      if (connection.info().negentropy === false || !fits(filter, connection.info())) return undefined;
      const difference = await negotiate(connection, onWire(filter), ours, options.signal);
      if (!difference) health.lacksNegentropy(url);
      return difference;
    }
    return connections.request(url, { ...options, type: "read", run }).catch(() => undefined);
  };

  function sourceOf(url: string, options: RequestOptions): Source {
    let latest: Connection | undefined;
    async function ask(filter: Filter, waits = BUSY_WAITS_MS): Promise<Page & { failure?: Error }> {
      let page = emptyPage();
      const run = (connection: Connection): Promise<void> =>
        askPage((latest = connection), onWire(filter), (page = emptyPage()), options.signal);
      try {
        await connections.request(url, { ...options, type: "read", run });
        return page;
      } catch (error) {
        const isBusy = isRefusal(error, /^rate-limited/) || isRefusal(error, OVERSUBSCRIBED);
        if (!isBusy || waits[0] === undefined) return { ...page, failure: error as Error };
        await pause(clock, waits[0]);
        return ask(filter, waits.slice(1));
      }
    }
    return {
      ask,
      info: () => health.of(url).info,
      async leastCap() {
        await within(clock, INFO_WAIT_MS, latest!.informed);
        return Math.max(latest!.largestPage, latest!.info().results ?? 0);
      },
      largestPage: () => latest!.largestPage,
      listIds: async (filter) => (await reconcile(url, filter, async () => [], options))?.need,
    };
  }

  const read: Pool["read"] = async (url, filter, receive, options = {}) => {
    if (filter.limit === 0 || matchesNothing(filter)) return { complete: true };
    try {
      await health.load();
      await readAll(sourceOf(url, options), filter, receive, options);
      return { complete: true };
    } catch (error) {
      return { complete: false, reason: reasonOf(error) };
    }
  };

  health.onRecovered((url) => {
    for (const [key, live] of lives) if (key.endsWith(` ${url}`)) live.retry();
  });

  return {
    read,
    reconcile,
    async publish(url, event, options = {}) {
      const bytes = bytesOf(["EVENT", event]);
      async function run(connection: Connection): Promise<string> {
        if (bytes > SAFE_FRAME_BYTES) await within(clock, INFO_WAIT_MS, connection.informed);
        const { frameBytes = Infinity } = connection.info();
        if (bytes > frameBytes) throw new Failure("refused", `invalid: the relay takes ${frameBytes} bytes at most`);
        const release = await connection.writes.take();
        return offer(connection, ["EVENT", event], options.signal).finally(release);
      }
      try {
        return { outcome: "accepted", reason: await connections.request(url, { ...options, type: "write", run }) };
      } catch (error) {
        const reason = reasonOf(error);
        const saidNo = error instanceof Failure && (error.kind === "refused" || error.kind === "auth");
        if (!saidNo || PASSING.test(reason)) return { outcome: "failed", reason };
        if (!options.identity) refusals.emit(url, reason);
        return { outcome: "refused", reason };
      }
    },
    subscribe(url, filters, handlers, { identity, signal } = {}) {
      if (signal?.aborted) return () => {};
      const key = `${identity?.pubkey ?? ""} ${url}`;
      const live = lives.get(key) ?? createLive(url, clock, connections, read);
      lives.set(key, live);
      const stop = live.add(filters, handlers, identity);
      signal?.addEventListener("abort", stop);
      return stop;
    },
    onRefused: refusals.add,
    onRecovered: health.onRecovered,
    async standing(url) {
      await health.load();
      return health.standing(url);
    },
    async fault(url) {
      await health.load();
      return health.of(url).error?.detail ?? null;
    },
    blame: (url, detail) => health.failed(url, "misbehaving", detail),
  };
}
