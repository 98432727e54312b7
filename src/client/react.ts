"use client";

import { useMemo, useSyncExternalStore } from "react";
import type { Filter, Filters, NostrDB, NostrEvent, SyncApi } from "../shared/api.ts";
import { findNostrDB } from "./discovery.ts";
import { liveQuery, LOADING_EVENTS, NO_EVENTS, type EventsState } from "./hooks/live-query.ts";
import { NoProviderError } from "./no-provider.ts";
import { observed } from "./hooks/observed.ts";
import { LOADING_VALUE, syncedValue, type SyncedState, type SyncedValue } from "./hooks/synced-value.ts";

export type { EventsState, SyncedState };

export interface HookOptions {
  /** By default the first provider found. */
  db?: NostrDB;
}

const NO_QUERY = observed(NO_EVENTS, () => () => {});

/** The stored events that match, kept current. Filters are compared by value, and null asks for nothing. */
export function useEvents(filters: Filters | null | undefined, { db }: HookOptions = {}): EventsState {
  const json = filters ? JSON.stringify([filters].flat()) : undefined;
  const query = useMemo(() => (json ? liveQuery(JSON.parse(json) as Filter[], db) : NO_QUERY), [json, db]);
  return useSyncExternalStore(query.subscribe, query.snapshot, () => (json ? LOADING_EVENTS : NO_EVENTS));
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
export function useProfile(pubkey: string | null | undefined, options?: HookOptions): ProfileState {
  const { events, loading, error } = useEvents(pubkey ? { kinds: [0], authors: [pubkey] } : null, options);
  const [event] = events;
  const profile = useMemo(() => event && textFields(event.content), [event]);
  return { profile, event, loading, error };
}

/** `watch` leaves out a page's own writes, so the components that use one category must share its state. */
const syncedValues = new WeakMap<object, Map<string, SyncedValue>>();
const FIRST_PROVIDER = {};

function sharedValue(db: NostrDB | undefined, namespace: string | undefined, category: string): SyncedValue {
  function connect(): SyncApi {
    const api = db ?? findNostrDB();
    if (typeof api?.publish !== "function") throw new NoProviderError("encrypted sync");
    return namespace === undefined ? api : api.namespace(namespace);
  }
  const values = syncedValues.get(db ?? FIRST_PROVIDER) ?? new Map<string, SyncedValue>();
  syncedValues.set(db ?? FIRST_PROVIDER, values);
  const key = JSON.stringify([namespace, category]);
  if (!values.has(key)) values.set(key, syncedValue(connect, category));
  return values.get(key)!;
}

export interface SyncedResult<T> extends SyncedState<T> {
  /** Shows the value at once and publishes it. On failure it resolves to false, the old value returns and `error` says why. */
  set: (value: T) => Promise<boolean>;
}

/** A category's value, kept current from other tabs and devices. */
export function useSynced<T = unknown>(
  category: string,
  { db, namespace }: HookOptions & { namespace?: string } = {},
): SyncedResult<T> {
  const { subscribe, snapshot, set } = sharedValue(db, namespace, category);
  const state = useSyncExternalStore(subscribe, snapshot, () => LOADING_VALUE);
  return { ...(state as SyncedState<T>), set };
}
