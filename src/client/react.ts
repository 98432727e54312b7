"use client";

import { createContext, createElement, useContext, useEffect, useMemo, useRef, useSyncExternalStore } from "react";
import type { ReactElement, ReactNode } from "react";
import type { Filter, FiltersInput, NostrDB, NostrEvent, SyncApi } from "../shared/api.ts";
import { findNostrDB } from "./discovery.ts";
import { liveQuery, LOADING_EVENTS, NO_EVENTS, type EventsState } from "./hooks/live-query.ts";
import { observed } from "./hooks/observed.ts";
import { LOADING_MAP, syncedMap, type MapState, type MapWrites } from "./hooks/synced-map.ts";
import { LOADING_VALUE, syncedValue, type SyncedState } from "./hooks/synced-value.ts";
import type { NipDB } from "./nip-db.ts";
import { NoProviderError } from "./no-provider.ts";

export type { EventsState, MapState, SyncedState };

export interface HookOptions<Db extends NipDB = NostrDB> {
  /** By default that of the nearest `NostrDBProvider`, or else the first provider found. */
  db?: Db;
}

const DbContext = createContext<NipDB | undefined>(undefined);

/** Gives every hook below it its `db`. */
export function NostrDBProvider({ db, children }: { db: NipDB | undefined; children?: ReactNode }): ReactElement {
  return createElement(DbContext.Provider, { value: db }, children);
}

function useChosen(options: HookOptions<NipDB> | undefined): NipDB | undefined {
  const provided = useContext(DbContext);
  return options?.db ?? provided;
}

const NO_QUERY = observed(NO_EVENTS, () => () => {});

/** Filters that differ in these alone are one list, of which more or less is shown. */
const withoutRange = (key: string, value: unknown): unknown =>
  key === "limit" || key === "since" || key === "until" ? undefined : value;

/** The stored events that match, kept current. Filters are compared by value, and null asks for nothing. */
export function useEvents(filters: FiltersInput | null | undefined, options?: HookOptions<NipDB>): EventsState {
  const db = useChosen(options);
  const json = filters ? JSON.stringify([filters].flat()) : undefined;
  const shown = useRef<{ list: string | undefined; db: NipDB | undefined; events: NostrEvent[] }>(undefined);
  const { query, list } = useMemo(() => {
    if (!json) return { query: NO_QUERY, list: undefined };
    const parsed = JSON.parse(json) as Filter[];
    const list = JSON.stringify(parsed, withoutRange);
    const earlier = shown.current?.list === list && shown.current.db === db ? shown.current.events : [];
    return { query: liveQuery(parsed, db, earlier), list };
  }, [json, db]);
  const state = useSyncExternalStore(query.subscribe, query.snapshot, () => (json ? LOADING_EVENTS : NO_EVENTS));
  useEffect(() => void (shown.current = { list, db, events: state.events }), [list, db, state.events]);
  return state;
}

/** The text fields of a profile. Its author wrote them: treat them as any other text from a stranger. */
export type Profile = Partial<Record<string, string>>;

export interface ProfileState extends Omit<EventsState, "events"> {
  /** Undefined if the store has none. */
  profile: Profile | undefined;
  /** The kind 0 event, for fields that are not text. */
  event: NostrEvent | undefined;
}

/** Other values are left out, since an object where React expects text would take the page down. */
function textFields(content: string): Profile {
  try {
    const fields: unknown = JSON.parse(content);
    if (typeof fields !== "object" || fields === null || Array.isArray(fields)) return {};
    return Object.fromEntries(Object.entries(fields).filter(([, value]) => typeof value === "string"));
  } catch {
    return {};
  }
}

/** The stored profile of a hex public key, kept current. */
export function useProfile(pubkey: string | null | undefined, options?: HookOptions<NipDB>): ProfileState {
  const { events, loading, error } = useEvents(pubkey ? { kinds: [0], authors: [pubkey] } : null, options);
  const [event] = events;
  const profile = useMemo(() => event && textFields(event.content), [event]);
  return { profile, event, loading, error };
}

export interface SyncOptions extends HookOptions<NipDB> {
  /** By default the site's own. */
  namespace?: string;
}

/** `watch` leaves out a page's own writes, so the components that use one category or map must share its state. */
const sharedStates = new WeakMap<object, Map<string, unknown>>();
const FIRST_PROVIDER = {};

function useShared<State>(options: SyncOptions, name: unknown[], create: (connect: () => SyncApi) => State): State {
  const db = useChosen(options) as NostrDB | undefined;
  const { namespace } = options;
  function connect(): SyncApi {
    const api = db ?? findNostrDB();
    if (typeof api?.publish !== "function") throw new NoProviderError("encrypted sync");
    return namespace === undefined ? api : api.namespace(namespace);
  }
  const states = sharedStates.get(db ?? FIRST_PROVIDER) ?? new Map<string, unknown>();
  sharedStates.set(db ?? FIRST_PROVIDER, states);
  const key = JSON.stringify({ namespace, name });
  if (!states.has(key)) states.set(key, create(connect));
  return states.get(key) as State;
}

export interface SyncedResult<T> extends SyncedState<T> {
  /** Shows the value at once and publishes it. On failure it resolves to false, the old value returns and `error` says why. */
  set: (value: T) => Promise<boolean>;
}

/** A category's value, kept current from other tabs and devices. */
export function useSynced<T = unknown>(category: string, options: SyncOptions = {}): SyncedResult<T> {
  const { subscribe, snapshot, set } = useShared(options, [category], (connect) => syncedValue(connect, category));
  const state = useSyncExternalStore(subscribe, snapshot, () => LOADING_VALUE);
  return { ...(state as SyncedState<T>), set };
}

export interface SyncedMapResult<T> extends MapState<T>, MapWrites<T> {}

/** A map's entries, kept current from other tabs and devices. */
export function useSyncedMap<T = unknown>(
  name: string,
  options: SyncOptions & { secret?: string } = {},
): SyncedMapResult<T> {
  const { secret } = options;
  const { subscribe, snapshot, writes } = useShared(options, [name, { secret }], (connect) =>
    syncedMap(connect, name, secret),
  );
  const state = useSyncExternalStore(subscribe, snapshot, () => LOADING_MAP);
  return { ...(state as MapState<T>), ...writes };
}
