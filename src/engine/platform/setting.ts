import type { DBSchema } from "idb";
import { once } from "../../shared/once.ts";
import type { Setting, OpenDatabase } from "./contract.ts";
import { connection } from "./database.ts";
import { ensureRoom } from "./disk-room.ts";
import { createSerial } from "./serial.ts";

export interface KeyValues {
  get(key: string): Promise<unknown>;
  set(key: string, value: unknown): Promise<void>;
}

interface SettingsSchema extends DBSchema {
  settings: { key: string; value: unknown };
}

/** The version of the settings database, which covers the format of every setting. */
const SETTINGS_VERSION = 1;

/** Settings live in IndexedDB, since content scripts can read `storage.local`. */
export function openSettingsTable(openDatabase: OpenDatabase): KeyValues {
  const database = connection(() =>
    openDatabase<SettingsSchema>("larder-settings", SETTINGS_VERSION, (db) => db.createObjectStore("settings")),
  );
  return {
    get: async (key) => (await database()).get("settings", key),
    async set(key, value) {
      await ensureRoom();
      const transaction = (await database()).transaction("settings", "readwrite", { durability: "strict" });
      await Promise.all([transaction.store.put(value, key), transaction.done]);
    },
  };
}

export function createSetting<T>(values: KeyValues, key: string, initial: T): Setting<T> {
  const serial = createSerial();
  const held = once(async () => ({ value: ((await values.get(key)) as T | undefined) ?? initial }));
  return {
    get: async () => (await held()).value,
    update: (change) =>
      serial(async () => {
        const current = await held();
        const value = change(current.value);
        await values.set(key, value);
        return (current.value = value);
      }),
  };
}

/** Returns the same setting object for the same key, because two objects would each cache their own value. */
export function createSettings(values: KeyValues): <T>(key: string, initial: T) => Setting<T> {
  const settings = new Map<string, unknown>();
  return <T>(key: string, initial: T) => {
    if (!settings.has(key)) settings.set(key, createSetting(values, key, initial));
    return settings.get(key) as Setting<T>;
  };
}
