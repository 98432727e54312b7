/** Reading and watching maps. A map in use is followed, so that its calls need not each ask the relays. */
import type { MapChange, Synced } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { LarderError } from "../../../shared/errors.ts";
import { offline } from "../values/reads.ts";
import type { Caller, MapAddress, SyncService } from "../contract.ts";
import type { Core } from "../core.ts";
import type { Feed } from "../read/feed.ts";
import { keyOf, type Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import { merge, type Entry, type MapDocument } from "./document.ts";
import type { MapEdit } from "./edits.ts";
import { nameOf, timeOfEntry } from "./entry-time.ts";
import { documentsOf } from "./save-document.ts";
import { isWholeMap, unreadPart } from "./whole-map.ts";
import { createMapWrites } from "./writes.ts";
import { within } from "../../platform/timers.ts";
import type { Verdict } from "../read/deadlines.ts";
import { secondOf } from "../write/stamp.ts";
import { rfc3339 } from "../wire/format.ts";
import type { Pull, PullOptions } from "../read/pull.ts";
import type { Quota } from "../items/quota.ts";
import { watchItems } from "../read/watching.ts";
import { LEARN_MS } from "../write/write-queue.ts";

export interface Maps extends Pick<
  SyncService,
  "mapRead" | "mapWrite" | "mapClear" | "mapRefresh" | "mapDestroy" | "mapWatch"
> {
  /** The entries that this device holds, or that of one key. */
  stored(target: Keyed, key?: string): Promise<[string, unknown][]>;
  /** The writes of this device that gave way, in the maps of that name whose key is at hand. */
  lost(namespace: string, name: string): Promise<Synced[]>;
}

interface Use {
  unfollow: Teardown;
  stopTimer?: Teardown;
  /** When the relays were last asked, and how they answered. */
  askedAt: number;
  verdict: Verdict;
  asking?: Promise<Verdict>;
  merged?: { versions: Version[]; map: MapDocument };
}

/** How long a map is followed after its last call. */
const LINGER_MS = 10_000;
/** How often a map that has a copy asks again while no relay is live. */
const ASK_AGAIN_MS = 2000;

const UNANSWERED: Verdict = { answered: false, whole: false };

/** A watching page's cursor: the write that it has seen for each key. */
function parseCursor(cursor: unknown): Map<string, string> | undefined {
  const isPair = (row: unknown): boolean =>
    Array.isArray(row) && typeof row[0] === "string" && typeof row[1] === "string";
  return Array.isArray(cursor) && cursor.every(isPair) ? new Map(cursor as [string, string][]) : undefined;
}

const valuesOf = ({ entries }: MapDocument): [string, Entry][] => [...entries].filter(([, { json }]) => json !== null);

export function createMaps(core: Core, pull: Pull, feed: Feed, quota: Quota): Maps {
  const { platform, keyring, items, keys, plaintexts } = core;
  const { clock } = platform;
  const uses = new Map<string, Use>();

  keyring.onChange(() => uses.forEach((use) => (use.merged = undefined)));

  function use({ address }: Keyed): Use {
    const key = keyOf(address);
    const used = uses.get(key) ?? { unfollow: feed.follow([address]), askedAt: -Infinity, verdict: UNANSWERED };
    uses.set(key, used);
    used.stopTimer?.();
    used.stopTimer = clock.after(LINGER_MS, () => {
      uses.delete(key);
      used.unfollow();
    });
    return used;
  }

  async function ask(target: Keyed, options?: PullOptions): Promise<Verdict> {
    const used = use(target);
    const verdict = await pull(target.signer, [target.address], options);
    Object.assign(used, { verdict, askedAt: clock.now() });
    return verdict;
  }

  /** Brings the copy up to date, asking the relays unless they would have told of a change. */
  async function learn(target: Keyed, options?: PullOptions): Promise<Verdict> {
    const used = use(target);
    const { verdict } = used;
    const isWhole = isWholeMap(core, await items.get(target.address), verdict.whole);
    if (verdict.answered && isWhole && feed.isLive(target.address.pubkey)) {
      await within(clock, options?.until ? options.until - clock.now() : LEARN_MS, feed.settled(target.address));
      return verdict;
    }
    if (!verdict.answered && Math.abs(clock.now() - used.askedAt) < ASK_AGAIN_MS && (isWhole || options?.isHasty))
      return verdict;
    // Reads that come together share one question. A write has a deadline of its own.
    return options ? ask(target, options) : (used.asking ??= ask(target).finally(() => (used.asking = undefined)));
  }

  const writes = createMapWrites(core, quota, learn);

  function merged(target: Keyed): Promise<MapDocument> {
    return items.lock(target.address, async (item) => {
      const used = uses.get(keyOf(item));
      if (used?.merged?.versions === item.versions) return used.merged.map;
      const map = merge(await documentsOf(core, target.signer, item));
      if (used) used.merged = { versions: item.versions, map };
      return map;
    });
  }

  async function stored(target: Keyed, key?: string): Promise<[string, unknown][]> {
    const map = await merged(target);
    const entry = key === undefined ? undefined : map.entries.get(key);
    if (key !== undefined) return entry && entry.json !== null ? [[key, JSON.parse(entry.json)]] : [];
    return valuesOf(map)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, { json }]) => [name, JSON.parse(json!)]);
  }

  async function lost(namespace: string, name: string): Promise<Synced[]> {
    const maps = [...(await items.inNamespace(namespace)).values()];
    const found: Synced[] = [];
    for (const address of maps.filter((item) => item.name === name && item.type !== "category" && item.losses)) {
      const signer = await keys.of(address);
      if (!signer) continue;
      const deviceId = await core.deviceId(address.pubkey);
      await items.lock(address, async (item) => {
        for (const { version, entries } of item.losses ?? []) {
          const names = new Set(entries);
          for (const [key, entry] of (await plaintexts.stored<MapDocument>(signer, item, version)).entries) {
            if (!names.has(nameOf(entry))) continue;
            const payload =
              entry.json === null ? { key, deleted: true } : { key, value: JSON.parse(entry.json) as unknown };
            found.unshift({
              category: name,
              payload,
              updatedAt: rfc3339(secondOf(timeOfEntry(entry).at)),
              deviceId,
              stale: false,
            });
          }
        }
      });
    }
    return found;
  }

  const edit = async (caller: Caller, map: MapAddress, change: MapEdit): ReturnType<Maps["mapClear"]> =>
    writes.add(await keys.map(caller.namespace, map), caller, change);

  return {
    stored,
    lost,
    async mapRead({ namespace }, map, key) {
      const target = await keys.map(namespace, map);
      await writes.flushed(target.address);
      const { whole } = await learn(target);
      const entries = await stored(target, key);
      const item = await items.get(target.address);
      if ((key !== undefined && entries.length > 0) || isWholeMap(core, item, whole)) return entries;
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
      const idsOf = (values: [string, Entry][]): Map<string, string> =>
        new Map(values.map(([key, entry]) => [key, nameOf(entry)]));
      const resumed = parseCursor(cursor);
      let seen = resumed ?? idsOf(valuesOf(await merged(target)));
      /** What a first download brings was there before the watch began, unless its stamp says otherwise. */
      let isFirstDownload = !resumed && (await items.get(target.address)).versions.length === 0;
      let isPulled = false;
      sink.push([], [...seen]);

      const watch = watchItems(core, feed, [target.address], sink, async () => {
        const since = isFirstDownload ? start : 0;
        isFirstDownload &&= !isPulled;
        const values = valuesOf(await merged(target));
        const ids = idsOf(values);
        const changed = values
          .filter(([key, entry]) => seen.get(key) !== nameOf(entry))
          .sort(([, a], [, b]) => a.stamp - b.stamp);
        const changes: MapChange[] = [
          ...[...seen.keys()].filter((key) => !ids.has(key)).map((key) => ({ key, deleted: true })),
          ...changed
            .filter(([, entry]) => timeOfEntry(entry).at >= since)
            .map(([key, { json }]) => ({ key, value: JSON.parse(json!) as unknown, deleted: false })),
        ];
        seen = ids;
        if (changes.length + changed.length > 0) sink.push(changes, [...ids]);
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
