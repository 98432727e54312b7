/** What the engine needs from the browser, in a site's own worker. */
import { createSettings, openSettingsTable, type KeyValues } from "../../engine/platform/setting.ts";
import { systemClock } from "../../engine/platform/clock.ts";
import type { Alarms, Clock, OpenDatabase, Platform, Teardown, Verifiers } from "../../engine/platform/contract.ts";
import { createYield } from "../../engine/platform/time-slice.ts";

/** Timers will do: nothing can wake a site that is closed, and the next visit resumes its work. */
function createAlarms(clock: Clock): Alarms {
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

function inMemory(): KeyValues {
  const values = new Map<string, unknown>();
  return { get: async (key) => values.get(key), set: async (key, value) => void values.set(key, value) };
}

export function createPlatform(openDatabase: OpenDatabase, verifiers: Verifiers): Platform {
  return {
    clock: systemClock,
    alarms: createAlarms(systemClock),
    verifiers,
    openDatabase,
    setting: createSettings(openSettingsTable(openDatabase)),
    session: createSettings(inMemory()),
    openSocket: (url) => new WebSocket(url),
    fetch: (url, init) => fetch(url, { credentials: "omit", ...init }),
    stayAwake: () => () => {},
    yieldTask: createYield(),
    notify() {},
  };
}

/** The same platform with databases, settings and alarms apart, for the services of one account. */
export function platformFor(platform: Platform, account: string): Platform {
  return {
    ...platform,
    alarms: createAlarms(platform.clock),
    openDatabase: (name, version, upgrade) => platform.openDatabase(`${name}:${account}`, version, upgrade),
    setting: (key, initial) => platform.setting(`${key}:${account}`, initial),
    session: (key, initial) => platform.session(`${key}:${account}`, initial),
  };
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
