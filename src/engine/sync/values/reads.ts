/** Reading and watching categories. */
import type { Synced, SyncedUpdate } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Teardown } from "../../platform/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { CategoryWrites } from "./writes.ts";
import type { SyncService, Versioned } from "../contract.ts";
import type { Core } from "../core.ts";
import type { Feed } from "../read/feed.ts";
import { alive, isGone, isUnconfirmed, keyOf, writeIdOf, type Item, type Version } from "../items/item.ts";
import type { Keyed } from "../keys.ts";
import type { Pull } from "../read/pull.ts";
import { watchItems } from "../read/watching.ts";
import { historyOf, updatedAtOf } from "./history.ts";
import type { Address } from "../wire/format.ts";

export interface Categories extends Pick<SyncService, "fetch" | "syncAll" | "watch"> {
  target(namespace: string, name: string): Promise<Keyed>;
  /** The values that this device holds, newest first: all, or only the current one. */
  stored(target: Keyed, which: "history" | "current"): Promise<Versioned<Synced>[]>;
}

/** What a page has seen of a category that is deleted or expired. */
const GONE = "gone";
/** The clock may be set meanwhile, which no timer follows. */
const EXPIRY_CHECK_MS = 60_000;

export function offline(): LarderError {
  return new LarderError(
    "Offline",
    "The relays did not answer in full, and this device has no copy. Try again when online.",
  );
}

export function createCategories(core: Core, pull: Pull, feed: Feed, writes: CategoryWrites): Categories {
  const { platform, keys, items, plaintexts, views } = core;
  const { clock } = platform;

  const addressesOf = ({ pubkey }: Signer, namespace: string, names: string[]): Address[] =>
    names.map((name) => ({ namespace, pubkey, type: "category", name }));

  async function valueOf(
    signer: Signer,
    item: Item,
    version: Version,
    stale: boolean,
  ): Promise<Versioned<SyncedUpdate>> {
    const about = { category: item.name, updatedAt: updatedAtOf(version), deviceId: version.deviceId, stale };
    if (isGone(version, clock.now())) return { ...about, payload: null, deleted: true, version: GONE };
    const payload: unknown = JSON.parse(await plaintexts.stored<string>(signer, item, version));
    return { ...about, payload, version: writeIdOf(version) };
  }

  /** A category that has no readable copy gives its error, when a relay has a version of it. */
  async function read(namespace: string, names: string[]): Promise<(Versioned<Synced> | LarderError | null)[]> {
    const signer = await keys.user();
    const addresses = addressesOf(signer, namespace, names);
    await Promise.all(addresses.flatMap((address) => writes.flushed(address) ?? []));
    const { answered, whole } = await pull(signer, addresses);
    const readOne = async (item: Item): Promise<Versioned<Synced> | LarderError | null> => {
      const [unread] = views.unread(item, clock.now());
      const [version] = alive(item, clock.now());
      const value = version && (await valueOf(signer, item, version, !answered || unread !== undefined));
      if (value) return value.deleted ? null : value;
      if (unread?.cause === "signer" || unread?.cause === "cut") throw unread.error;
      // A deletion that is still on its way is as good as a copy. An older one says nothing of the present.
      const isJustDeleted = item.versions[0] !== undefined && isUnconfirmed(item.versions[0]);
      if (!whole && !unread && !isJustDeleted) throw offline();
      return unread?.error ?? null;
    };
    return Promise.all(addresses.map((address) => items.lock(address, readOne)));
  }

  return {
    async target(namespace, name) {
      const signer = await keys.user();
      return { signer, address: addressesOf(signer, namespace, [name])[0]! };
    },
    async stored({ signer, address }, which) {
      await writes.flushed(address);
      return items.lock(address, (item) => {
        const now = clock.now();
        const versions =
          which === "current" ? alive(item, now) : historyOf(item).filter((version) => !isGone(version, now));
        return Promise.all(versions.map((version) => valueOf(signer, item, version, false)));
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
    async watch({ namespace, page }, categories, seenBefore, sink) {
      const signer = await keys.user();
      const addresses = addressesOf(signer, namespace, categories);
      const seen = new Map(Object.entries(seenBefore));
      const expiries = new Map<string, Teardown>();

      async function newsOf(item: Item, stale: boolean): Promise<Versioned<SyncedUpdate>[]> {
        const [version] = item.versions;
        if (!version) return [];
        const gone = isGone(version, clock.now());
        expiries.get(item.name)?.();
        if (!gone && version.expiresAt !== null && watch.isOpen()) {
          expiries.set(
            item.name,
            clock.after(Math.min(version.expiresAt * 1000 - clock.now(), EXPIRY_CHECK_MS), () =>
              watch.review(keyOf(item)),
            ),
          );
        }
        const state = gone ? GONE : writeIdOf(version);
        const isOwn = version.page === page && gone === version.deleted;
        const news =
          state === (seen.get(item.name) ?? GONE) || isOwn ? [] : [await valueOf(signer, item, version, stale)];
        seen.set(item.name, news[0]?.version ?? state);
        return news;
      }

      const watch = watchItems(core, feed, addresses, sink, async (changed, stale) => {
        const news = await Promise.all(changed.map((address) => items.lock(address, (item) => newsOf(item, stale))));
        // Even an empty first push tells the page that what follows is live.
        if (news.flat().length > 0 || changed === addresses) sink.push(news.flat(), null);
      });
      pull(signer, addresses).then(({ answered }) => watch.reviewAll(!answered), sink.fail);
      return () => {
        watch.stop();
        for (const cancel of expiries.values()) cancel();
      };
    },
  };
}
