/**
 * Encrypted app data. Every call works on this device's copy: a write commits to it together with its publish queue entry,
 * and a read first pulls into it whatever the relays have that is newer.
 */
import { LarderError } from "../../shared/errors.ts";
import type { PublishQueue } from "../publish-queue/contract.ts";
import { createCategories } from "./values/reads.ts";
import { createCategoryWrites } from "./values/writes.ts";
import type { SyncService } from "./contract.ts";
import type { Core, Services } from "./core.ts";
import { dump, mergeDump } from "./dump.ts";
import { deliver } from "./write/deliver.ts";
import { versionSubject } from "./write/deliver-version.ts";
import { createDeviceIds } from "./device-id.ts";
import { createFeed } from "./read/feed.ts";
import { storedOf, writeIdOf } from "./items/item.ts";
import { createItems } from "./items/items.ts";
import { createKeys } from "./keys.ts";
import { createMaps } from "./maps/reads.ts";
import { copySubject } from "./moves/copies.ts";
import { createMoves } from "./moves/moves.ts";
import { createPlaintexts } from "./items/plaintexts.ts";
import { createPulls } from "./read/pull.ts";
import { createQuota } from "./items/quota.ts";
import { createReceive } from "./read/receive.ts";
import { createRelayViews } from "./read/relay-views.ts";
import { createRepair } from "./write/repair.ts";
import { createReports } from "./reports.ts";

function createCore(services: Services): Core {
  const { platform, keyring, publishQueue } = services;
  const items = createItems(platform, publishQueue);
  return {
    ...services,
    items,
    plaintexts: createPlaintexts(items),
    keys: createKeys(keyring, publishQueue),
    views: createRelayViews(() => platform.notify("appData")),
    deviceId: createDeviceIds(publishQueue.records, items),
  };
}

export function createSync(services: Services & { publishQueue: PublishQueue }): SyncService {
  const { platform, relays, keyring, publishQueue } = services;
  const core = createCore(services);
  const receive = createReceive(core);
  const repair = createRepair(core);
  const moves = createMoves(core, repair);
  const pulls = createPulls(core, receive, repair, moves);
  const { pull } = pulls;
  const feed = createFeed(core, receive, pull);
  const quota = createQuota(core);
  const writes = createCategoryWrites(core, pull, quota);
  const { target, stored, ...categoryReads } = createCategories(core, pull, feed, writes);
  const { stored: storedEntries, lost: lostEntries, ...mapCalls } = createMaps(core, pull, feed, quota);
  const reports = createReports(core);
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
    const subject =
      attempt.type === "copy" ? copySubject(core, attempt) : await versionSubject(core, pulls, repair, attempt);
    return subject
      ? deliver(platform.clock, attempt, subject)
      : { outcome: attempt.isWanted() ? "accepted" : "withdrawn", reason: "" };
  });

  return {
    ...categoryReads,
    ...mapCalls,
    publish: async (caller, category, json, expiresAt) =>
      writes.add(await target(caller.namespace, category), caller, { json, expiresAt }),
    async unpublish(caller, category) {
      const { status } = await writes.add(await target(caller.namespace, category), caller, { json: null });
      return { status };
    },
    async history({ namespace }, category) {
      const values = await stored(await target(namespace, category), "history");
      return [...values, ...(await lostEntries(namespace, category))].map(
        ({ payload, updatedAt, deviceId, stale }) => ({
          category,
          payload,
          updatedAt,
          deviceId,
          stale,
        }),
      );
    },
    status: ({ namespace }) => reports.status(namespace),
    removeRelay: moves.removeRelay,
    resume: moves.run,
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
        const expiry = storedOf(await core.items.get(keyed.address)).find(
          (known) => writeIdOf(known) === version,
        )?.expiresAt;
        const change = { json: JSON.stringify(value.payload), expiresAt: expiry ?? undefined };
        return { status: (await writes.add(keyed, undefined, change)).status };
      },
      mapEntries: async (namespace, name) => storedEntries(await core.keys.map(namespace, { name })),
      mapLosses: lostEntries,
      dump: (after) => dump(core, writes.release, after),
      merge: (text) => mergeDump(core, text),
    },
  };
}
