/** The calls of a map. A map that is in use stays subscribed for a while, so that its calls need not each ask the relays. */
import type { MapChange } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import { within } from "../../platform/timers.ts";
import type { Caller, MapAddress, SyncService, Written } from "../contract.ts";
import type { Core } from "../core.ts";
import { keyOf, type Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import { documentsOf } from "../merge/save-document.ts";
import { isCompleteMap, unreadPart } from "../read/complete-map.ts";
import { UNANSWERED, type Verdict } from "../read/deadlines.ts";
import { offline, type Pull, type PullOptions } from "../read/pull.ts";
import type { Subscriptions } from "../read/subscriptions.ts";
import { watchItems } from "../read/watching.ts";
import { merge, type Entry, type MapDocument } from "../wire/map-document.ts";
import { nameOf, timeOfEntry } from "../wire/map-entry.ts";
import type { Quota } from "../write/quota.ts";
import { READ_MS } from "../write/write-queue.ts";
import type { MapEdit } from "./edits.ts";
import { createMapWrites, type MapWrites } from "./writes.ts";

export interface Maps extends Pick<
  SyncService,
  "mapRead" | "mapWrite" | "mapClear" | "mapRefresh" | "mapDestroy" | "mapWatch"
> {
  /** The entries that this device holds, or that of one key, including writes that are not committed yet. */
  stored(target: Keyed, key?: string): Promise<[string, unknown][]>;
  writes: MapWrites;
}

/** A map that has been used lately. */
interface OpenMap {
  unsubscribe?: Teardown;
  stopTimer?: Teardown;
  /** When the relays were last asked, and how they answered. */
  askedAt: number;
  verdict: Verdict;
  asking?: Promise<Verdict>;
  merged?: { versions: Version[]; map: MapDocument };
}

/** How long a map stays open after its last call. */
const LINGER_MS = 10_000;
/** How often a map that has a copy asks again while no subscription is live. */
const ASK_AGAIN_MS = 2000;
/** How often it asks in the background while one is live. strfry sometimes pushes an event only when it stores the next. */
const RECHECK_MS = 30_000;

/** A watching page's cursor: the write that it has seen for each key. */
function parseCursor(cursor: unknown): Map<string, string> | undefined {
  const isPair = (row: unknown): boolean =>
    Array.isArray(row) && typeof row[0] === "string" && typeof row[1] === "string";
  return Array.isArray(cursor) && cursor.every(isPair) ? new Map(cursor as [string, string][]) : undefined;
}

const valuesOf = ({ entries }: MapDocument): [string, Entry][] => [...entries].filter(([, { json }]) => json !== null);

export function createMaps(core: Core, pull: Pull, subscriptions: Subscriptions, quota: Quota): Maps {
  const { platform, relays, keyring, items, keys } = core;
  const { clock } = platform;
  const openMaps = new Map<string, OpenMap>();

  keyring.onChange(() => openMaps.forEach((map) => (map.merged = undefined)));
  relays.onChange(() => openMaps.forEach((map) => Object.assign(map, { verdict: UNANSWERED, askedAt: -Infinity })));

  function open({ address }: Keyed, isSubscribed = true): OpenMap {
    const key = keyOf(address);
    const map = openMaps.get(key) ?? { askedAt: -Infinity, verdict: UNANSWERED };
    openMaps.set(key, map);
    if (isSubscribed) map.unsubscribe ??= subscriptions.subscribe([address]);
    map.stopTimer?.();
    map.stopTimer = clock.after(LINGER_MS, () => {
      openMaps.delete(key);
      map.unsubscribe?.();
    });
    return map;
  }

  async function ask(target: Keyed, options?: PullOptions): Promise<Verdict> {
    const map = open(target);
    const verdict = await pull(target.signer, [target.address], options);
    Object.assign(map, { verdict, askedAt: clock.now() });
    return verdict;
  }

  const askOnce = (target: Keyed, map: OpenMap): Promise<Verdict> =>
    (map.asking ??= ask(target).finally(() => (map.asking = undefined)));

  /** Brings the copy up to date. It asks the relays unless a live subscription would have brought any change. */
  async function update(target: Keyed, options?: PullOptions): Promise<Verdict> {
    const { address } = target;
    const map = open(target);
    const { verdict } = map;
    const isComplete = isCompleteMap(core, await items.get(address), verdict.complete);
    if (verdict.answered && isComplete && subscriptions.isLive(address.pubkey)) {
      if (Math.abs(clock.now() - map.askedAt) > RECHECK_MS) askOnce(target, map).catch(console.error);
      await within(clock, options?.until ? options.until - clock.now() : READ_MS, subscriptions.drained(address));
      return verdict;
    }
    const hasJustFailed = !verdict.answered && Math.abs(clock.now() - map.askedAt) < ASK_AGAIN_MS;
    if (hasJustFailed && (isComplete || options?.acceptsPartial)) return verdict;
    // Concurrent reads share one question. A write has its own deadline.
    return options ? ask(target, options) : askOnce(target, map);
  }

  const writes = createMapWrites(core, quota, update);

  function merged(target: Keyed): Promise<MapDocument> {
    return items.lock(target.address, async (item) => {
      const cache = openMaps.get(keyOf(item));
      if (cache?.merged?.versions === item.versions) return cache.merged.map;
      const map = merge(await documentsOf(core, target.signer, item));
      if (cache) cache.merged = { versions: item.versions, map };
      return map;
    });
  }

  async function stored(target: Keyed, only?: string): Promise<[string, unknown][]> {
    const queued = writes.queued(target.address);
    const { entries } = await merged(target);
    const keysRead = only === undefined ? [...entries.keys()] : [only];
    const values = new Map(keysRead.map((key) => [key, entries.get(key)?.json ?? null]));
    for (const { change } of queued) {
      if (change.type === "clear" || change.type === "destroy") values.clear();
      else if (change.type === "set" && change.key === (only ?? change.key)) values.set(change.key, change.json);
    }
    return [...values]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([key, json]): [string, unknown][] => (json === null ? [] : [[key, JSON.parse(json)]]));
  }

  const edit = async (caller: Caller, map: MapAddress, change: MapEdit): Promise<Written> =>
    writes.add(await keys.map(caller.namespace, map), caller, change);

  return {
    stored,
    writes,
    async mapRead({ namespace }, map, key, options) {
      const target = await keys.map(namespace, map);
      if (options?.cached) {
        open(target, false);
        return stored(target, key);
      }
      await writes.flushed(target.address);
      const { complete } = await update(target);
      const entries = await stored(target, key);
      const item = await items.get(target.address);
      const isKnown = isCompleteMap(core, item, complete) || (complete && (await core.hasNoRelay(item.pubkey)));
      if (isKnown || (key !== undefined && entries.length > 0)) return entries;
      throw unreadPart(core, item) ?? offline();
    },
    mapWrite: (caller, map, key, json) => edit(caller, map, { type: "set", key, json }),
    mapClear: (caller, map) => edit(caller, map, { type: "clear" }),
    mapDestroy: (caller, map) => edit(caller, map, { type: "destroy" }),
    async mapRefresh({ namespace }, map) {
      const target = await keys.map(namespace, map);
      const { answered } = await ask(target);
      const unread = unreadPart(core, await items.get(target.address));
      if (unread || !answered) throw unread ?? new LarderError("Offline", "No relay answered. Try again when online.");
    },
    async mapWatch({ namespace }, map, cursor, sink) {
      const start = clock.now();
      const target = await keys.map(namespace, map);
      const namesOf = (values: [string, Entry][]): Map<string, string> =>
        new Map(values.map(([key, entry]) => [key, nameOf(entry)]));
      const resumed = parseCursor(cursor);
      let seen = resumed ?? namesOf(valuesOf(await merged(target)));
      /** What a first download brings was there before the watch began, unless its time says otherwise. */
      let isFirstDownload = !resumed && (await items.get(target.address)).versions.length === 0;
      let isPulled = false;
      sink.push([], [...seen]);

      const watch = watchItems(core, subscriptions, [target.address], sink, async () => {
        const since = isFirstDownload ? start : 0;
        isFirstDownload &&= !isPulled;
        const values = valuesOf(await merged(target));
        const names = namesOf(values);
        const changed = values
          .filter(([key, entry]) => seen.get(key) !== nameOf(entry))
          .sort(([, a], [, b]) => a.rank - b.rank);
        const changes: MapChange[] = [
          ...[...seen.keys()].filter((key) => !names.has(key)).map((key) => ({ key, deleted: true })),
          ...changed
            .filter(([, entry]) => timeOfEntry(entry).at >= since)
            .map(([key, { json }]) => ({ key, value: JSON.parse(json!) as unknown, deleted: false })),
        ];
        seen = names;
        if (changes.length + changed.length > 0) sink.push(changes, [...names]);
      });
      watch.reviewAll(false);
      pull(target.signer, [target.address]).then(() => {
        isPulled = true;
        watch.reviewAll(false);
      }, sink.fail);
      return watch.stop;
    },
  };
}
