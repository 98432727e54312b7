/** Reading and watching maps. A map in use is followed, so that its calls need not each ask the relays. */
import type { MapChange } from "../../../shared/api.ts";
import type { Teardown } from "../../platform/contract.ts";
import { LarderError } from "../../../shared/errors.ts";
import { offline } from "../values/reads.ts";
import type { Caller, MapAddress, SyncService } from "../contract.ts";
import type { Core } from "../core.ts";
import type { Feed } from "../feed.ts";
import { keyOf, type Version } from "../item.ts";
import type { Keyed } from "../keys.ts";
import { merge, type Entry, type MapDocument } from "./document.ts";
import { createMapWrites, documentsOf, type MapEdit } from "./writes.ts";
import type { Pull } from "../pull.ts";
import type { Quota } from "../quota.ts";
import { watchItems } from "../watching.ts";
import { LEARN_MS } from "../write-queue.ts";

export interface Maps extends Pick<
  SyncService,
  "mapRead" | "mapWrite" | "mapClear" | "mapRefresh" | "mapDestroy" | "mapWatch"
> {
  /** The entries that this device holds, or that of one key. */
  stored(target: Keyed, key?: string): Promise<[string, unknown][]>;
}

interface Use {
  unfollow: Teardown;
  stopTimer?: Teardown;
  /** When the relays were last asked, and whether one answered. */
  askedAt: number;
  answered: boolean;
  asking?: Promise<boolean>;
  merged?: { versions: Version[]; map: MapDocument };
}

/** How long a map is followed after its last call. */
const LINGER_MS = 10_000;
/** How often a map that has a copy asks again while no relay is live. */
const ASK_AGAIN_MS = 2000;

/** A watching page's cursor: the write that it has seen for each key. */
function parseCursor(cursor: unknown): Map<string, string> | undefined {
  const isPair = (row: unknown): boolean =>
    Array.isArray(row) && typeof row[0] === "string" && typeof row[1] === "string";
  return Array.isArray(cursor) && cursor.every(isPair) ? new Map(cursor as [string, string][]) : undefined;
}

const valuesOf = ({ entries }: MapDocument): [string, Entry][] => [...entries].filter(([, { json }]) => json !== null);

export function createMaps(core: Core, pull: Pull, feed: Feed, quota: Quota): Maps {
  const { platform, keyring, items, keys, findings } = core;
  const { clock } = platform;
  const uses = new Map<string, Use>();

  keyring.onChange(() => uses.forEach((use) => (use.merged = undefined)));

  function use({ address }: Keyed): Use {
    const key = keyOf(address);
    const used = uses.get(key) ?? { unfollow: feed.follow([address]), askedAt: -Infinity, answered: false };
    uses.set(key, used);
    used.stopTimer?.();
    used.stopTimer = clock.after(LINGER_MS, () => {
      uses.delete(key);
      used.unfollow();
    });
    return used;
  }

  async function ask(target: Keyed, until?: number): Promise<boolean> {
    const used = use(target);
    const answered = await pull(target.signer, [target.address], { until });
    Object.assign(used, { answered, askedAt: clock.now() });
    return answered;
  }

  /** Waits for the work, but not past the time. */
  function within(work: Promise<unknown>, until: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = clock.after(until - clock.now(), resolve);
      void work.finally(cancel).finally(resolve);
    });
  }

  /** Resolves to whether this device knows what the map holds: it has a copy, or a relay said that there is none. */
  async function learn(target: Keyed, until?: number): Promise<boolean> {
    const used = use(target);
    const hasCopy = async (): Promise<boolean> => (await items.get(target.address)).versions.length > 0;
    const isSound = !findings.obstacle(await items.get(target.address), clock.now());
    if (used.answered && isSound && feed.isLive(target.address.pubkey)) {
      await within(feed.settled(target.address), until ?? clock.now() + LEARN_MS);
      return true;
    }
    if (!used.answered && clock.now() < used.askedAt + ASK_AGAIN_MS && (await hasCopy())) return true;
    // Reads that come together share one question. A write has a deadline of its own.
    const asking =
      until === undefined ? (used.asking ??= ask(target).finally(() => (used.asking = undefined))) : ask(target, until);
    return (await asking) || hasCopy();
  }

  const writes = createMapWrites(core, quota, learn);

  function merged(target: Keyed): Promise<MapDocument> {
    return items.lock(target.address, async (item) => {
      const used = uses.get(keyOf(item));
      if (used?.merged?.versions === item.versions) return used.merged.map;
      const map = merge(await documentsOf(core, target, item));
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

  /** A map of which nothing can be read is not an empty one. */
  async function checkReadable({ address }: Keyed): Promise<void> {
    const item = await items.get(address);
    const obstacle = findings.obstacle(item, clock.now());
    if (obstacle && item.versions.length === 0) throw obstacle.error;
  }

  const edit = async (caller: Caller, map: MapAddress, change: MapEdit): ReturnType<Maps["mapClear"]> =>
    writes.add(await keys.map(caller.namespace, map), caller, change);

  return {
    stored,
    async mapRead({ namespace }, map, key) {
      const target = await keys.map(namespace, map);
      await writes.flushed(target.address);
      if (!(await learn(target))) throw offline();
      await checkReadable(target);
      return stored(target, key);
    },
    mapWrite: (caller, map, key, json) => edit(caller, map, { type: "set", key, json }),
    mapClear: (caller, map) => edit(caller, map, { type: "clear" }),
    mapDestroy: (caller, map) => edit(caller, map, { type: "destroy" }),
    async mapRefresh({ namespace }, map) {
      const target = await keys.map(namespace, map);
      if (!(await ask(target))) throw new LarderError("Offline", "No relay answered. Try again when online.");
      await checkReadable(target);
    },
    async mapWatch({ namespace }, map, cursor, sink) {
      const start = clock.now();
      const target = await keys.map(namespace, map);
      const idsOf = (values: [string, Entry][]): Map<string, string> =>
        new Map(values.map(([key, { id }]) => [key, id]));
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
          .filter(([key, { id }]) => seen.get(key) !== id)
          .sort(([, a], [, b]) => a.stamp - b.stamp);
        const changes: MapChange[] = [
          ...[...seen.keys()].filter((key) => !ids.has(key)).map((key) => ({ key, deleted: true })),
          ...changed
            .filter(([, { stamp }]) => stamp >= since)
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
