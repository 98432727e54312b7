"use client";

import {
  createContext,
  createElement,
  useContext,
  useEffect,
  useMemo,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import type { ReactElement, ReactNode } from "react";
import type { Filter, FiltersInput, NostrDB, NostrEvent, SyncApi } from "../shared/api.ts";
import { FINAL_WAIT_MS, overdueError, withDeadline } from "./deadline.ts";
import { findNostrDB } from "./discovery.ts";
import { createQuery, type QueryState } from "./live/query.ts";
import { matchesRow, rowKeyOf } from "./live/rows.ts";
import type { LiveStore } from "./live/store.ts";
import { liveMap, liveValue, type MapState, type ValueState } from "./live/values.ts";
import type { NipDB } from "./nip-db.ts";
import { NoProviderError } from "./no-provider.ts";

export type { MapState };
export type SyncedState<T = unknown> = ValueState<T>;
export type EventsState = Pick<QueryState, "events" | "loading" | "error">;

export interface HookOptions<Db extends NipDB = NostrDB> {
  /** The provider to use. It defaults to the nearest `NostrDBProvider`'s, and then to the first provider found. */
  db?: Db;
}

const DbContext = createContext<NipDB | undefined>(undefined);

/** Supplies `db` to every Larder hook below it. */
export function NostrDBProvider({ db, children }: { db: NipDB | undefined; children?: ReactNode }): ReactElement {
  return createElement(DbContext.Provider, { value: db }, children);
}

/** The hook's own provider, else the nearest `NostrDBProvider`'s, else the first that is found. */
function useProvider(options: HookOptions<NipDB> | undefined): NipDB | undefined {
  const chosen = useContext(DbContext);
  // Discovery runs once, and again at each render for as long as it finds nothing.
  const found = useRef<NipDB>(undefined);
  return options?.db ?? chosen ?? (found.current ??= findNostrDB());
}

const constant = <State>(state: State): LiveStore<State> => ({ subscribe: () => () => {}, get: () => state });

/** A server renders `onServer`, and so does the first render of a page that is being hydrated. */
const useStore = <State>({ subscribe, get }: LiveStore<State>, onServer: State): State =>
  useSyncExternalStore(subscribe, get, () => onServer);

const LOADING_EVENTS: EventsState = { events: [], loading: true, error: undefined };
const NO_EVENTS: EventsState = { ...LOADING_EVENTS, loading: false };

/** Filters that differ only in these keys describe the same list, with a different range of it shown. */
const withoutRange = (key: string, value: unknown): unknown =>
  key === "limit" || key === "since" || key === "until" ? undefined : value;

/**
 * Selects the events of the previous result that are within the new range. If only the store can evaluate a filter,
 * such as a search, just its time range and limit are applied.
 */
function inRange(events: NostrEvent[], filters: Filter[]): NostrEvent[] {
  const select = (filter: Filter): NostrEvent[] => {
    const conditions = rowKeyOf(filter, Infinity) ? filter : { since: filter.since, until: filter.until };
    return events.filter((event) => matchesRow(conditions, event)).slice(0, filter.limit);
  };
  const chosen = new Set(events.length > 0 ? filters.flatMap(select) : []);
  return events.filter((event) => chosen.has(event));
}

/**
 * Returns a value while the first answer waits for a permission prompt. It has an error if the store is stuck instead.
 */
function useDelay(db: NipDB | undefined, store: LiveStore<EventsState>): { error: Error | undefined } | undefined {
  const [delay, setDelay] = useState<{ store: unknown; error: Error | undefined }>();
  useEffect(() => {
    if (!db || !store.get().loading) return undefined;
    let end = (): void => {};
    const answered = new Promise<void>((resolve) => (end = resolve));
    const stop = store.subscribe(({ loading }) => loading || end());
    void withDeadline(db, answered, FINAL_WAIT_MS).then(({ skipped }) => {
      if (skipped) setDelay({ store, error: skipped === "overdue" ? overdueError() : undefined });
    });
    return () => (stop(), end());
  }, [db, store]);
  return delay?.store === store ? delay : undefined;
}

/**
 * Returns the stored events that match, and re-renders when they change. Filters are compared by value, so they need
 * not be memoised. Null filters give an empty result.
 */
export function useEvents(filters: FiltersInput | null | undefined, options?: HookOptions<NipDB>): EventsState {
  const db = useProvider(options);
  const json = filters ? JSON.stringify([filters].flat()) : undefined;
  const previous = useRef<{ list: string | undefined; db: NipDB | undefined; store: LiveStore<EventsState> }>(
    undefined,
  );
  const current = useMemo(() => {
    if (!json || !db)
      return {
        list: undefined,
        db,
        store: constant({ ...NO_EVENTS, error: json ? new NoProviderError() : undefined }),
      };
    const parsed = JSON.parse(json) as Filter[];
    const list = JSON.stringify(parsed, withoutRange);
    const earlier =
      previous.current?.list === list && previous.current.db === db ? previous.current.store.get().events : [];
    return { list, db, store: createQuery(db, parsed, {}, inRange(earlier, parsed)) as LiveStore<EventsState> };
  }, [json, db]);
  useEffect(() => void (previous.current = current), [current]);
  const state = useStore(current.store, json ? LOADING_EVENTS : NO_EVENTS);
  const delay = useDelay(db, current.store);
  const { events, loading, error } = state.loading && delay ? { ...state, loading: false, error: delay.error } : state;
  return useMemo(() => ({ events, loading, error }), [events, loading, error]);
}

/** The text fields of a profile. They come from the profile's author, so treat them as untrusted input. */
export type Profile = Partial<Record<string, string>>;

export interface ProfileState extends Omit<EventsState, "events"> {
  /** Undefined if the store has no profile for the key. */
  profile: Profile | undefined;
  /** The kind 0 event, for fields that are not text. */
  event: NostrEvent | undefined;
}

/** Other values are left out, because React throws when it is given an object to render as text. */
function textFields(content: string): Profile {
  try {
    const fields: unknown = JSON.parse(content);
    if (typeof fields !== "object" || fields === null || Array.isArray(fields)) return {};
    return Object.fromEntries(Object.entries(fields).filter(([, value]) => typeof value === "string"));
  } catch {
    return {};
  }
}

/** Returns the stored profile of a hex public key, and re-renders when it changes. */
export function useProfile(pubkey: string | null | undefined, options?: HookOptions<NipDB>): ProfileState {
  const { events, loading, error } = useEvents(pubkey ? { kinds: [0], authors: [pubkey] } : null, options);
  const [event] = events;
  const profile = useMemo(() => event && textFields(event.content), [event]);
  return { profile, event, loading, error };
}

export interface SyncOptions extends HookOptions<NipDB> {
  /** The namespace to use. It defaults to the site's own. */
  namespace?: string;
}

/** Undefined if there is no provider that offers sync. */
function useSource(options: SyncOptions): SyncApi | undefined {
  const db = useProvider(options) as NostrDB | undefined;
  const { namespace } = options;
  return useMemo(() => {
    if (typeof db?.publish !== "function") return undefined;
    return namespace === undefined ? db : db.namespace(namespace);
  }, [db, namespace]);
}

const LOADING = { loading: true, pending: false, error: undefined };
const NO_SYNC = { loading: false, pending: false, error: new NoProviderError("encrypted sync") as Error | undefined };
const LOADING_VALUE: ValueState<never> = { ...LOADING, value: undefined, stale: false };
const LOADING_MAP: MapState<never> = { ...LOADING, entries: new Map<string, never>() };
const fail = async (): Promise<boolean> => false;
const NO_VALUE = { ...constant({ ...LOADING_VALUE, ...NO_SYNC }), set: fail };
const NO_MAP = { ...constant({ ...LOADING_MAP, ...NO_SYNC }), set: fail, delete: fail, clear: fail };

export interface SyncedResult<T> extends SyncedState<T> {
  /**
   * Publishes the value, and shows it optimistically. If that fails, it resolves to false, the old value is restored
   * and `error` says why.
   */
  set: (value: T) => Promise<boolean>;
}

/** Returns a category's synced value, and re-renders when any tab or device changes it. */
export function useSynced<T = unknown>(category: string, options: SyncOptions = {}): SyncedResult<T> {
  const source = useSource(options);
  const store = source ? liveValue<T>(source, category) : NO_VALUE;
  return { ...useStore<ValueState<T>>(store, LOADING_VALUE), set: store.set };
}

/**
 * Each write is shown optimistically. If it fails, it resolves to false, the old entries are restored and `error` says
 * why.
 */
export interface SyncedMapResult<T> extends MapState<T> {
  set: (key: string, value: T) => Promise<boolean>;
  remove: (key: string) => Promise<boolean>;
  clear: () => Promise<boolean>;
}

/** Returns a synced map's entries, and re-renders when any tab or device changes them. */
export function useSyncedMap<T = unknown>(
  name: string,
  options: SyncOptions & { secret?: string } = {},
): SyncedMapResult<T> {
  const source = useSource(options);
  const store = source ? liveMap<T>(source, name, { secret: options.secret }) : NO_MAP;
  return { ...useStore<MapState<T>>(store, LOADING_MAP), set: store.set, remove: store.delete, clear: store.clear };
}
