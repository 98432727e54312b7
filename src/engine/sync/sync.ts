/**
 * Encrypted app data, local-first. Every call works on this device's copy. A write is committed to the copy together with
 * its entry in the publish queue, and a read first merges into the copy whatever newer versions the relays have.
 *
 * Imports run one way, from the top of this list to the bottom:
 *
 *     sync.ts and the files beside it   the service: adoption, listings, reports, backups
 *     maps/, values/                    the calls
 *     read/                             asking relays, and subscriptions
 *     moves/                            copying data when the relays change
 *     write/                            the state machine of a write, repair, quotas
 *     merge/                            taking a version into an item
 *     core.ts, items/, keys.ts          what is stored
 *     wire/                             the format of events
 *     order/                            which write wins
 */
import { LarderError } from "../../shared/errors.ts";
import type { PublishQueue } from "../publish-queue/contract.ts";
import { createAdoption, markWritesWithoutRelay } from "./adoption.ts";
import type { SyncService } from "./contract.ts";
import type { Core, Services } from "./core.ts";
import { createVersionSubjects } from "./deliver-version.ts";
import { dump, mergeDump } from "./dump.ts";
import { createDeviceIds } from "./items/device-id.ts";
import { storedOf, writeIdOf } from "./items/item.ts";
import { createItems } from "./items/items.ts";
import { createKnownNames } from "./items/known-names.ts";
import { createPlaintexts } from "./items/plaintexts.ts";
import { createRelayViews } from "./items/relay-views.ts";
import { createKeys } from "./keys.ts";
import { createListing } from "./listing.ts";
import { lostEntries } from "./maps/losses.ts";
import { createMaps } from "./maps/maps.ts";
import { copySubject } from "./moves/copies.ts";
import { createMoves } from "./moves/moves.ts";
import { withNamespaces } from "./namespaces/namespaces.ts";
import { createAskRelay } from "./read/ask-relay.ts";
import { createPulls } from "./read/pull.ts";
import { createReceive } from "./read/receive.ts";
import { createSubscriptions } from "./read/subscriptions.ts";
import { createReports } from "./reports.ts";
import { createCategoryReads } from "./values/reads.ts";
import { createCategoryWrites } from "./values/writes.ts";
import { deliver } from "./write/deliver.ts";
import { createQuota } from "./write/quota.ts";
import { createRepair } from "./write/repair.ts";

function createCore(services: Services): Core {
  const { platform, relays, keyring, publishQueue } = services;
  /** A guest's key has its own list of relays, which is empty. So have the keys of a guest's private namespaces. */
  const assigned = async (pubkey: string): Promise<string[] | null> =>
    keyring.guest && pubkey === (await keyring.pubkey()) ? [] : relays.assigned(pubkey);
  const isGuest = async (pubkey: string): Promise<boolean> =>
    keyring.guest === true && (await assigned(pubkey))?.length === 0;
  const urls = async (pubkey?: string): Promise<string[]> =>
    pubkey && (await isGuest(pubkey)) ? [] : relays.urls(pubkey);
  const items = createItems(platform, publishQueue, isGuest);
  return {
    ...services,
    relays: { ...relays, urls, assigned },
    items,
    names: createKnownNames(publishQueue.records),
    plaintexts: createPlaintexts(items),
    keys: createKeys(keyring, publishQueue),
    views: createRelayViews(() => platform.notify("appData")),
    deviceId: createDeviceIds(publishQueue.records, items),
    isGuest,
    hasNoRelay: async (pubkey) => (await urls(pubkey)).length === 0,
  };
}

export function createSync(services: Services & { publishQueue: PublishQueue }): SyncService {
  const { platform, relays, keyring, publishQueue } = services;
  const core = createCore(services);
  const receive = createReceive(core);
  const ask = createAskRelay(core, receive);
  const repair = createRepair(core);
  const moves = createMoves(core, repair);
  const pulls = createPulls(core, ask, repair, moves);
  const { pull } = pulls;
  const subscriptions = createSubscriptions(core, receive, pull);
  const quota = createQuota(core);
  const writes = createCategoryWrites(core, pull, quota);
  const { target, stored, ...categoryReads } = createCategoryReads(core, pull, subscriptions, writes);
  const { stored: storedEntries, writes: mapWrites, ...mapCalls } = createMaps(core, pull, subscriptions, quota);
  const versionSubject = createVersionSubjects(core, ask, pull, repair);
  const reports = createReports(core, moves);
  const move = (): void => void moves.run().catch(console.error);

  keyring.onChange(() => {
    core.plaintexts.forget();
    platform.notify("appData");
    move();
  });
  core.keys.onFirstUse(() => {
    publishQueue.retry().catch(console.error);
    move();
  });
  relays.onChange(({ removed }) => {
    removed.forEach(core.views.forgetRelay);
    move();
  });
  publishQueue.deliverWith(async (attempt) => {
    const subject = attempt.type === "copy" ? copySubject(core, attempt) : await versionSubject(attempt);
    return subject
      ? deliver(platform.clock, attempt, subject)
      : { outcome: attempt.isWanted() ? "accepted" : "withdrawn", reason: "" };
  });

  return withNamespaces(core, {
    ...categoryReads,
    ...mapCalls,
    ...createListing(core, pulls),
    ...createAdoption(core, writes, mapWrites),
    publish: async (caller, category, json, expiresAt) =>
      writes.add(await target(caller.namespace, category), caller, { json, expiresAt }),
    async unpublish(caller, category) {
      const { status } = await writes.add(await target(caller.namespace, category), caller, { json: null });
      return { status };
    },
    async history({ namespace }, category) {
      const values = await stored(await target(namespace, category), "history");
      return [...values, ...(await lostEntries(core, namespace, category))].map(
        ({ payload, updatedAt, deviceId, stale }) => ({ category, payload, updatedAt, deviceId, stale }),
      );
    },
    status: ({ namespace }) => reports.status(namespace),
    removeRelay: moves.removeRelay,
    async resume() {
      await markWritesWithoutRelay(core);
      await moves.run();
    },
    dashboard: {
      namespaces: reports.namespaces,
      publishQueue: reports.publishQueue,
      dismissLosses: reports.dismissLosses,
      broadcasts: reports.broadcasts,
      discardBroadcasts: publishQueue.discardBroadcasts,
      moves: moves.progress,
      soleHoldings: moves.soleHoldings,
      removeRelay: moves.removeRelay,
      abandonRelay: moves.abandon,
      async retry() {
        await publishQueue.retry();
        move();
      },
      history: async (namespace, category) => stored(await target(namespace, category), "history"),
      value: async (namespace, category) => (await stored(await target(namespace, category), "current"))[0] ?? null,
      async restore(namespace, category, version) {
        const keyed = await target(namespace, category);
        const value = (await stored(keyed, "history")).find((known) => known.version === version);
        if (!value) throw new LarderError("InvalidArgument", "That version is no longer in the history.");
        const versions = storedOf(await core.items.get(keyed.address));
        const expiresAt = versions.find((known) => writeIdOf(known) === version)?.expiresAt ?? undefined;
        const { status } = await writes.add(keyed, undefined, { json: JSON.stringify(value.payload), expiresAt });
        return { status: status === "synced" ? status : "pending" };
      },
      mapEntries: async (namespace, name) => storedEntries(await core.keys.map(namespace, { name })),
      mapLosses: (namespace, name) => lostEntries(core, namespace, name),
      dump: (after) => dump(core, writes.release, after),
      merge: (text) => mergeDump(core, text),
    },
  });
}
