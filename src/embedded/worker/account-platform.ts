/** Gives an account's services their own storage, and stops and erases them without their help. */
import { deleteDB, type DBSchema } from "idb";
import type { Clock, OpenDatabase, Platform } from "../../engine/platform/contract.ts";
import { createSettings } from "../../engine/platform/setting.ts";
import { createAlarms, inMemory, type SitePlatform } from "./platform.ts";

/** Work that reaches a stopped platform waits for ever, and is collected as garbage. An error would only be logged. */
const never = (): Promise<never> => new Promise(() => {});

/** When the signal aborts, the platform's timers, sockets, requests and database connections end, and no new ones start. */
export function stoppable<Base extends Platform>(platform: Base, signal: AbortSignal): Base {
  const stops = new Set<() => void>();
  signal.addEventListener("abort", () => stops.forEach((stop) => stop()));

  const clock: Clock = {
    now: platform.clock.now,
    after(ms, run) {
      if (signal.aborted) return () => {};
      const cancel = platform.clock.after(ms, () => {
        stops.delete(cancel);
        run();
      });
      stops.add(cancel);
      return () => {
        stops.delete(cancel);
        cancel();
      };
    },
  };

  const openDatabase: OpenDatabase = async (name, version, upgrade) => {
    const db = await (signal.aborted ? never() : platform.openDatabase(name, version, upgrade));
    if (!signal.aborted) return (stops.add(() => db.close()), db);
    db.close();
    return never();
  };

  return {
    ...platform,
    clock,
    alarms: createAlarms(clock),
    openDatabase,
    onOnline: (listener) => platform.onOnline?.(() => signal.aborted || listener()),
    openSocket(url) {
      signal.throwIfAborted();
      const socket = platform.openSocket(url) as WebSocket;
      function stop(): void {
        socket.onopen = socket.onmessage = socket.onclose = null;
        socket.onerror = (): void => {};
        socket.close();
      }
      stops.add(stop);
      socket.addEventListener("close", () => stops.delete(stop));
      return socket;
    },
    async fetch(url, init) {
      if (signal.aborted) return never();
      const request = new AbortController();
      const stop = (): void => request.abort();
      init?.signal?.addEventListener("abort", stop);
      stops.add(stop);
      return platform.fetch(url, { ...init, signal: request.signal }).finally(() => stops.delete(stop));
    },
  };
}

export function platformFor(site: SitePlatform, account: string, signal: AbortSignal): Platform {
  const { settingsTable } = site;
  const platform = stoppable(site, signal);
  return {
    ...platform,
    openDatabase: (name, version, upgrade) => platform.openDatabase(`${name}:${account}`, version, upgrade),
    setting: createSettings({
      get: (key) => settingsTable.get(`${key}:${account}`),
      set: (key, value) => (signal.aborted ? never() : settingsTable.set(`${key}:${account}`, value)),
    }),
    session: createSettings(inMemory()),
  };
}

interface SettingsSchema extends DBSchema {
  settings: { key: string; value: unknown };
}

/** Deletes all that `platformFor` stored for an account. Stop its platform first. */
export async function eraseAccount({ openDatabase, databasePrefix }: SitePlatform, account: string): Promise<void> {
  const isOwn = (name: string): boolean => name.endsWith(`:${account}`);
  for (const { name = "" } of await indexedDB.databases()) {
    if (name.startsWith(databasePrefix) && isOwn(name)) await deleteDB(name);
  }
  const db = await openDatabase<SettingsSchema>("larder-settings", 1, (created) =>
    created.createObjectStore("settings"),
  );
  try {
    const keys = (await db.getAllKeys("settings")).filter(isOwn);
    const { store, done } = db.transaction("settings", "readwrite", { durability: "strict" });
    await Promise.all([...keys.map((key) => store.delete(key)), done]);
  } finally {
    db.close();
  }
}
