/**
 * Encrypted app data. Every call works on this device's copy: a write commits to it together with its outbox entry,
 * and a read first pulls into it whatever the relays have that is newer.
 */
import { LarderError } from "../../shared/errors.ts";
import type { Outbox } from "../outbox/contract.ts";
import { once } from "../../shared/once.ts";
import { createCategories } from "./values/reads.ts";
import { createCategoryWrites } from "./values/writes.ts";
import type { SyncService } from "./contract.ts";
import type { Core, Services } from "./core.ts";
import { dump, mergeDump } from "./dump.ts";
import { createFeed } from "./feed.ts";
import { createFindings } from "./relay-views.ts";
import { createIntake } from "./receive.ts";
import { addressAt } from "./item.ts";
import { createItems } from "./items.ts";
import { createKeys } from "./keys.ts";
import { createMaps } from "./maps/reads.ts";
import { createPlaintexts } from "./plaintexts.ts";
import { createPull } from "./pull.ts";
import { createQuota } from "./quota.ts";
import { createReports } from "./reports.ts";
import { createRepair } from "./repair.ts";
import { randomHex } from "./wire/format.ts";

const DEVICE_KEY = "device id";

function createCore(services: Services): Core {
  const { platform, keyring, outbox } = services;
  const items = createItems(platform, outbox);
  return {
    ...services,
    items,
    plaintexts: createPlaintexts(items),
    keys: createKeys(keyring, outbox),
    findings: createFindings(() => platform.notify("appData")),
    // It only labels writes. Nothing depends on its being unique or lasting.
    deviceId: once(async () => {
      const stored = await outbox.records.get<string>(DEVICE_KEY);
      const id = stored ?? randomHex(16);
      if (!stored) await outbox.records.write([[DEVICE_KEY, id]], true);
      return id;
    }),
  };
}

export function createSync(services: Services & { outbox: Outbox }): SyncService {
  const { platform, relays, keyring, outbox } = services;
  const core = createCore(services);
  const intake = createIntake(core);
  const upkeep = createRepair(core);
  const pull = createPull(core, intake, upkeep);
  const feed = createFeed(core, intake, pull);
  const quota = createQuota(core);
  const writes = createCategoryWrites(core, pull, quota);
  const { target, stored, ...categoryReads } = createCategories(core, pull, feed, writes);
  const { stored: storedEntries, ...mapCalls } = createMaps(core, pull, feed, quota);
  const reports = createReports(core);

  keyring.onChange(() => {
    core.plaintexts.forget();
    platform.notify("appData");
  });
  relays.onChange(({ removed }) => {
    removed.forEach(core.findings.forgetRelay);
    upkeep.stockNewRelays().finally(platform.stayAwake()).catch(console.error);
  });
  outbox.onAnswer(async ({ id, group, url, accepted }) => {
    const address = addressAt(group);
    if (accepted) return void upkeep.tidy(address, url, new Set([id])).catch(console.error);
    // The commonest reason for a refusal is that the relay has something newer.
    const signer = await core.keys.of(address);
    if (signer) await pull(signer, [address], { urls: [url], noRepair: true });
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
      return values.map(({ payload, updatedAt, deviceId, stale }) => ({
        category,
        payload,
        updatedAt,
        deviceId,
        stale,
      }));
    },
    status: ({ namespace }) => reports.status(namespace),
    resume: upkeep.stockNewRelays,
    dashboard: {
      namespaces: reports.namespaces,
      outbox: reports.outbox,
      retry: outbox.retry,
      history: async (namespace, category) => stored(await target(namespace, category), "history"),
      value: async (namespace, category) => (await stored(await target(namespace, category), "current"))[0] ?? null,
      async restore(namespace, category, version) {
        const keyed = await target(namespace, category);
        const value = (await stored(keyed, "history")).find((known) => known.version === version);
        if (!value) throw new LarderError("InvalidArgument", "That version is no longer in the history.");
        const expiry = (await core.items.get(keyed.address)).versions.find(({ id }) => id === version)?.expiresAt;
        const change = { json: JSON.stringify(value.payload), expiresAt: expiry ?? undefined };
        return { status: (await writes.add(keyed, undefined, change)).status };
      },
      mapEntries: async (namespace, name) => storedEntries(await core.keys.map(namespace, { name })),
      dump: (after) => dump(core, writes.release, after),
      merge: (text) => mergeDump(core, text),
    },
  };
}
