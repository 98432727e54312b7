/** What the engine needs from its surroundings, in a site's own worker and in Node. */
import { systemClock } from "../../engine/platform/clock.ts";
import type { Alarms, Clock, Platform, Teardown } from "../../engine/platform/contract.ts";
import { createSettings, openSettingsTable, type KeyValues } from "../../engine/platform/setting.ts";

/** Timers are enough: nothing can wake a site that is closed, and the next visit resumes its work. */
export function createAlarms(clock: Clock): Alarms {
  const handlers = new Map<string, () => Promise<void>>();
  const timers = new Map<string, Teardown>();
  const clear = (name: string): void => timers.get(name)?.();
  return {
    clear,
    set(name, at) {
      clear(name);
      const ring = (): void => void handlers.get(name)?.().catch(console.error);
      timers.set(name, clock.after(at - clock.now(), ring));
    },
    on: (name, run) => void handlers.set(name, run),
  };
}

export function inMemory(): KeyValues {
  const values = new Map<string, unknown>();
  return { get: async (key) => values.get(key), set: async (key, value) => void values.set(key, value) };
}

export interface SitePlatform extends Platform {
  /** The table under `setting`, in which each account keeps its own settings too. */
  settingsTable: KeyValues;
  /** Comes before the name of each database. Several engines in one Node process each have their own. */
  databasePrefix: string;
}

export type PlatformParts = Pick<
  SitePlatform,
  "openDatabase" | "verifiers" | "openSocket" | "yieldTask" | "databasePrefix"
>;

/** `wrap` may replace the clock, sockets and databases, also those under the settings. */
export function createPlatform(parts: PlatformParts, wrap = (base: SitePlatform) => base): SitePlatform {
  const settingsTable = openSettingsTable((...args) => platform.openDatabase(...args));
  const platform = wrap({
    ...parts,
    clock: systemClock,
    alarms: createAlarms(systemClock),
    settingsTable,
    setting: createSettings(settingsTable),
    session: createSettings(inMemory()),
    fetch: (url, init) => fetch(url, { credentials: "omit", ...init }),
    onOnline: (listener) => globalThis.addEventListener?.("online", listener),
    stayAwake: () => () => {},
    notify() {},
  });
  return platform;
}

/** The same platform for the event store, whose settings are the app's options. A first query then opens one database. */
export function platformForStore(platform: Platform, budget: () => number): Platform {
  return {
    ...platform,
    setting<T>(key: string, initial: T) {
      if (key !== "store" && key !== "archive") return platform.setting(key, initial);
      const get = async (): Promise<T> => (key === "store" ? { ...initial, budgetBytes: budget() } : initial);
      return { get, update: get };
    },
  };
}
