/** Reading and watching categories. */
import type { Synced, SyncedUpdate } from "../../../shared/api.ts";
import type { Version as HistoryEntry } from "../../../shared/dashboard/app-data.ts";
import { LarderError } from "../../../shared/errors.ts";
import { SEND_CURRENT } from "../../../shared/sync-methods.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { SyncService, Versioned } from "../contract.ts";
import type { Core } from "../core.ts";
import { historyOf, updatedAtOf } from "../items/history.ts";
import { alive, expiredTooEarly, isGone, isUnconfirmed, keyOf, writeIdOf } from "../items/item.ts";
import type { Item, Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import { secondOf } from "../order/clock.ts";
import { offline, type Pull } from "../read/pull.ts";
import type { Subscriptions } from "../read/subscriptions.ts";
import { watchItems } from "../read/watching.ts";
import { isPast, rfc3339, type Address } from "../wire/format.ts";
import type { CategoryWrites } from "./writes.ts";

export interface CategoryReads extends Pick<SyncService, "fetch" | "fetchCached" | "syncAll" | "watch"> {
  target(namespace: string, name: string): Promise<Keyed>;
  /** The values that this device holds, newest first: all of them, or only the current one. */
  stored(target: Keyed, which: "history" | "current"): Promise<HistoryEntry[]>;
}

/** Stands for the version of a category that is deleted or has expired. */
const GONE = "gone";
/** A timer does not follow a change of the clock, so an expiry is checked at least this often. */
const EXPIRY_CHECK_MS = 60_000;

export function createCategoryReads(
  core: Core,
  pull: Pull,
  subscriptions: Subscriptions,
  writes: CategoryWrites,
): CategoryReads {
  const { platform, keys, items, names, plaintexts, views } = core;
  const { clock } = platform;

  const addressesOf = ({ pubkey }: Signer, namespace: string, categories: string[]): Address[] =>
    categories.map((name) => ({ namespace, pubkey, type: "category", name }));

  async function target(namespace: string, name: string): Promise<Keyed> {
    const signer = await keys.owner(namespace);
    return { signer, address: addressesOf(signer, namespace, [name])[0]! };
  }

  /** Without a version, the item has no value under this key. */
  async function updateOf(
    signer: Signer,
    item: Item,
    stale: boolean,
    version?: Version,
  ): Promise<Versioned<SyncedUpdate>> {
    const updatedAt = version ? updatedAtOf(version) : rfc3339(secondOf(clock.now()));
    const about = { category: item.name, updatedAt, deviceId: version?.deviceId ?? "", stale };
    if (!version || isGone(version, clock.now())) return { ...about, payload: null, deleted: true, version: GONE };
    const payload: unknown = JSON.parse(await plaintexts.stored<string>(signer, item, version));
    return { ...about, payload, version: writeIdOf(version) };
  }

  /**
   * Reads categories from the relays. If a relay has a version that cannot be read and there is no copy, the result is
   * its error.
   */
  async function read(namespace: string, categories: string[]): Promise<(Versioned<Synced> | LarderError | null)[]> {
    const signer = await keys.owner(namespace);
    const addresses = addressesOf(signer, namespace, categories);
    await Promise.all(addresses.flatMap((address) => writes.flushed(address) ?? []));
    const { answered, complete } = await pull(signer, addresses);
    const readOne = async (item: Item): Promise<Versioned<Synced> | LarderError | null> => {
      const [unread] = views.unread(item, clock.now());
      const [version] = alive(item, clock.now());
      const value = version && (await updateOf(signer, item, !answered || unread !== undefined, version));
      if (value) return value.deleted ? null : value;
      if (unread?.cause === "signer" || unread?.cause === "truncated") throw unread.error;
      // An unsent deletion counts as a current copy. A deletion that was already sent may have been overwritten since.
      const isJustDeleted = item.versions[0] !== undefined && isUnconfirmed(item.versions[0]);
      if (!complete && !unread && !isJustDeleted) throw offline();
      return unread?.error ?? null;
    };
    return Promise.all(addresses.map((address) => items.lock(address, readOne)));
  }

  const fetchCached: CategoryReads["fetchCached"] = async ({ namespace }, category) => {
    const { signer, address } = await target(namespace, category);
    // A write waits for the relays before it is committed, so it is read from the queue.
    const queued = writes.queued(address).findLast(({ change }) => !change.isAdopted);
    const isGuest = await core.isGuest(address.pubkey);
    if (queued && !isPast(queued.change.expiresAt ?? null, clock.now())) {
      if (queued.change.json === null) return null;
      const [updatedAt, deviceId] = [rfc3339(secondOf(queued.calledAt)), await core.deviceId(address.pubkey)];
      return { category, payload: JSON.parse(queued.change.json), updatedAt, deviceId, stale: !isGuest, version: "" };
    }
    return items.lock(address, async (item) => {
      const [[version], now] = [item.versions, clock.now()];
      if (version && !isGone(version, now)) return updateOf(signer, item, !isGuest, version);
      if (views.unread(item, now).length > 0 || (version && expiredTooEarly(version, now))) return undefined;
      if (version || isGuest) return null;
      const { absent, categories } = await names.get(address);
      return !categories?.includes(category) && (categories || absent.includes(category)) ? null : undefined;
    });
  };

  const watch: CategoryReads["watch"] = async ({ namespace, page }, categories, seenBefore, sink, options) => {
    const signer = await keys.owner(namespace);
    const addresses = addressesOf(signer, namespace, categories);
    const seen = new Map(Object.entries(seenBefore));
    const expiryTimers = new Map<string, Teardown>();
    /** The writes that this watch has seen expire. */
    const expired = new Set<string>();

    function watchExpiry(item: Item, version: Version | undefined): void {
      expiryTimers.get(item.name)?.();
      if (!version || version.expiresAt === null || !watching.isOpen()) return;
      const left = version.expiresAt * 1000 - clock.now();
      function check(): void {
        if (expiredTooEarly(version!, clock.now())) pull(signer, [item]).catch(console.error);
        watching.review(keyOf(item));
      }
      expiryTimers.set(item.name, clock.after(left > 0 ? Math.min(left, EXPIRY_CHECK_MS) : EXPIRY_CHECK_MS, check));
    }

    async function newsOf(item: Item, stale: boolean): Promise<Versioned<SyncedUpdate>[]> {
      const [version] = item.versions;
      watchExpiry(item, version);
      const state = !version || isGone(version, clock.now()) ? GONE : writeIdOf(version);
      const before = seen.get(item.name) ?? GONE;
      // Even the page that wrote a value is told when it expires, and when it returns because a fast clock was
      // corrected.
      const isOwnWrite = version?.page === page && (state === GONE) === version.deleted && !expired.has(state);
      if (version && state === GONE && !version.deleted) expired.add(writeIdOf(version));
      const isNews = before === SEND_CURRENT ? state !== GONE : state !== before && (!isOwnWrite || options?.own);
      const news = isNews ? [await updateOf(signer, item, stale, version)] : [];
      seen.set(item.name, news[0]?.version ?? state);
      return news;
    }

    const watching = watchItems(core, subscriptions, addresses, sink, async (changed, stale) => {
      const news = await Promise.all(changed.map((address) => items.lock(address, (item) => newsOf(item, stale))));
      // Even an empty first push tells the page that what follows is live.
      if (news.flat().length > 0 || changed === addresses) sink.push(news.flat(), null);
    });
    pull(signer, addresses).then(({ answered }) => watching.reviewAll(!answered), sink.fail);
    return () => {
      watching.stop();
      for (const cancel of expiryTimers.values()) cancel();
    };
  };

  return {
    target,
    fetchCached,
    watch,
    async stored({ signer, address }, which) {
      await writes.flushed(address);
      return items.lock(address, (item) => {
        const now = clock.now();
        const lost = new Set(item.losses?.map(({ version }) => writeIdOf(version)));
        const versions = (which === "current" ? alive(item, now) : historyOf(item)).filter((one) => !isGone(one, now));
        return Promise.all(
          versions.map(async (version) => ({
            ...(await updateOf(signer, item, false, version)),
            ...(version !== item.versions[0] && lost.has(writeIdOf(version)) && { lost: true }),
          })),
        );
      });
    },
    async fetch({ namespace }, category) {
      const [result = null] = await read(namespace, [category]);
      if (result instanceof LarderError) throw result;
      return result;
    },
    async syncAll({ namespace }, categories) {
      return (await read(namespace, categories)).flatMap((result) =>
        result && !(result instanceof LarderError) ? result : [],
      );
    },
  };
}
