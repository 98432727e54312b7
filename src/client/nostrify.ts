import type { NostrFilter, NStore } from "@nostrify/nostrify";
import type { AddOptions, Filter, NostrEvent } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { optionsOf, settingsOf, type CacheOptions } from "./cache/options.ts";
import { queryStore, readEntries, without } from "./cache/reads.ts";
import { createThrottle, filtersForVersionsOf } from "./cache/refresh.ts";
import { addSeen, addUnpublished } from "./cache/writes.ts";
import { FINAL_WAIT_MS, withDeadline } from "./deadline.ts";
import { addressOf, currentVersions, FOLLOW_LIST, newestFirst } from "./events.ts";
import type { AnyProvider, NipDB } from "./nip-db.ts";

export interface NStoreOptions extends CacheOptions {
  /**
   * The app's `NRelay1` or `NPool`. It is asked to refresh the replaceable events that no relay has sent within
   * `maxAge`.
   */
  upstream?: Pick<NStore, "query">;
}

interface CallOptions {
  signal?: AbortSignal;
}

export interface EventStore extends Required<NStore> {
  event(event: NostrEvent, options?: CallOptions & AddOptions): Promise<void>;
  query(filters: (NostrFilter & Pick<Filter, "seenOn">)[], options?: CallOptions): Promise<NostrEvent[]>;
}

const UPSTREAM_WAIT_MS = 10_000;

/** The provider's calls cannot be cancelled, so an abort only stops the wait. */
async function abortable<T>(signal: AbortSignal | undefined, call: () => Promise<T>): Promise<T> {
  if (!signal) return call();
  signal.throwIfAborted();
  return new Promise<T>((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    call()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Wraps the store as a Nostrify `NStore`. It looks empty if the provider is missing, stuck or not allowed. */
export function createNStore(options?: NipDB | NStoreOptions): EventStore {
  const { db, maxAge, keep } = settingsOf(options);
  const { upstream } = optionsOf(options);
  const throttle = createThrottle();
  /** The ids that the app has removed, if the provider has no `remove`. They are filtered out of results instead. */
  const hidden = new Set<string>();

  async function call<T>(run: (db: AnyProvider) => Promise<T>, empty: T): Promise<T> {
    return db ? ((await withDeadline(db, run(db), FINAL_WAIT_MS)).value ?? empty) : empty;
  }

  /** Hidden events must not use up a filter's limit. */
  async function queryVisible(db: AnyProvider, filters: Filter[]): Promise<NostrEvent[]> {
    if (hidden.size === 0) return queryStore(db, filters);
    const lists = filters.map(async ({ limit, ...rest }) => {
      const found = await queryStore(db, [limit === undefined ? rest : { ...rest, limit: limit + hidden.size }]);
      return found.filter(({ id }) => !hidden.has(id)).slice(0, limit);
    });
    return [...new Map((await Promise.all(lists)).flat().map((event) => [event.id, event])).values()].sort(newestFirst);
  }

  /** Fetches the upstream's versions of these events, stores them and returns them. */
  async function refresh(events: NostrEvent[]): Promise<NostrEvent[]> {
    if (!db || !upstream || events.length === 0) return [];
    const signal = AbortSignal.timeout(UPSTREAM_WAIT_MS);
    const ask = (): Promise<NostrEvent[]> => upstream.query(filtersForVersionsOf(events), { signal });
    const received = await abortable(signal, ask);
    // A single relay has a URL to record as the source. A pool does not say which of its relays answered.
    const url: unknown = Reflect.get(upstream, "url");
    const relays = typeof url === "string" ? [url] : [];
    const store = async (event: NostrEvent): Promise<unknown> => keep(event) && addSeen(db, event, relays);
    await call(() => Promise.allSettled(received.map(store)), []);
    return received;
  }

  async function query(filters: Filter[]): Promise<NostrEvent[]> {
    if (!upstream) return call((db) => queryVisible(db, filters), []);
    const entries = await call((db) => readEntries(db, filters, maxAge, queryVisible), []);
    const stale = entries.filter((entry) => entry.stale).map(({ event }) => event);
    refresh(throttle(stale.filter(({ kind }) => kind !== FOLLOW_LIST))).catch(() => {});
    const events = entries.map(({ event }) => event);
    // The app may base its next follow list on this answer. So a stale follow list waits for the upstream, and the
    // query fails if the upstream does.
    const lists = await refresh(stale.filter(({ kind }) => kind === FOLLOW_LIST));
    if (lists.length === 0) return events;
    // The store is asked again, since a newer version may no longer match. Versions that `keep` rejected are merged in
    // here.
    const current = await call((db) => queryVisible(db, filters), events);
    const newest = new Map(currentVersions([...current, ...lists]).map((event) => [addressOf(event), event]));
    return current.map((event) => newest.get(addressOf(event))!);
  }

  async function count(db: AnyProvider, filters: Filter[]): Promise<number> {
    if (hidden.size === 0) return db.count(filters);
    const unlimited = filters.map((filter) => without("limit", filter));
    return (await queryVisible(db, unlimited)).length;
  }

  async function remove(db: AnyProvider, filters: Filter[]): Promise<void> {
    if (typeof db.remove === "function") await db.remove(filters);
    else for (const { id } of await queryStore(db, filters)) hidden.add(id);
  }

  return {
    event: (event, { signal, relay, unpublished, relays = [] } = {}) =>
      abortable(signal, async () => {
        if (!keep(event)) return;
        hidden.delete(event?.id);
        const result = await call(
          (db) => (unpublished ? addUnpublished(db, event, relays) : addSeen(db, event, relay ? [relay] : [])),
          undefined,
        );
        // Only an invalid event is the caller's mistake. An outdated version or a deleted event is not an error.
        if (result?.reason?.startsWith("invalid:")) throw new LarderError("InvalidEvent", result.reason);
      }),
    query: (filters, options) => abortable(options?.signal, () => query(filters as Filter[])),
    count: (filters, options) =>
      abortable(options?.signal, async () => ({
        count: await call((db) => count(db, filters as Filter[]), 0),
        approximate: false,
      })),
    remove: (filters, options) =>
      abortable(options?.signal, () => call((db) => remove(db, filters as Filter[]), undefined)),
  };
}
