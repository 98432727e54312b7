/** A browser on virtual time: a disk, a clock that can be wrong, a network, and a worker that can stop at any step. */
import type { RelayCore } from "../../rig/relay/core.ts";
import { memoryNetwork } from "../../rig/relay/memory.ts";
import type { Records } from "../../src/engine/publish-queue/contract.ts";
import { createSettings } from "../../src/engine/platform/setting.ts";
import type { Clock, Platform } from "../../src/engine/platform/contract.ts";
import type { Time } from "../unit/sync/time.ts";

/** `worker` leaves the browser running; `power` also loses the writes that were not durable. */
export type Stop = "worker" | "browser" | "power";

export interface MachineOptions<Services> {
  time: Time;
  relays: Map<string, RelayCore>;
  /** Starts a worker's services. */
  engine: (platform: Platform, records: Records) => Services;
  /** The relays that the user starts with. */
  urls: string[];
  /** By which relays count its requests. */
  address?: string;
  latencyMs?: () => number;
  /** Runs before and after each write to the disk. */
  onStep?: () => void;
}

export function createMachine<Services extends { resume(): Promise<unknown> }>(options: MachineOptions<Services>) {
  const { time, relays, engine, urls, address, latencyMs = () => 5, onStep } = options;
  const settings = new Map<string, unknown>([["relays", urls]]);
  const session = new Map<string, unknown>();
  const alarms = new Map<string, { at: number; cancel(): void }>();
  /** What would undo the writes since the last durable one. */
  let undo: [string, string | undefined][] = [];
  let isStarting = false;
  let skewMs = 0;
  let life: { alive: boolean; worker: Services; cut(): void; alarmed: Map<string, () => Promise<void>> } | undefined;

  const now = () => time.now() + skewMs;
  const put = (key: string, text: string | undefined) =>
    text === undefined ? machine.disk.delete(key) : machine.disk.set(key, text);
  const route = (url: string) => (machine.unreachable.has(url) ? undefined : relays.get(url));

  function clearAlarm(name: string) {
    alarms.get(name)?.cancel();
    alarms.delete(name);
  }

  function setAlarm(name: string, at: number) {
    clearAlarm(name);
    const cancel = time.after(at - now(), () => {
      alarms.delete(name);
      void (life ??= start()).alarmed.get(name)?.();
    });
    alarms.set(name, { at, cancel });
  }

  function start() {
    const self = { alive: true, alarmed: new Map() } as NonNullable<typeof life>;
    const clock: Clock = { now, after: (ms, run) => time.after(ms, () => self.alive && run()) };
    const later = <T>(task: () => T) =>
      new Promise<T>((resolve, reject) =>
        clock.after(1, () => {
          try {
            const result = task();
            if (self.alive) resolve(result);
          } catch (error) {
            reject(error);
          }
        }),
      );
    const records: Records = {
      get: (key) => later(() => (machine.disk.has(key) ? JSON.parse(machine.disk.get(key)!) : undefined)),
      list: (prefix) =>
        later(() => {
          const keys = [...machine.disk.keys()].filter((key) => key.startsWith(prefix));
          return keys.sort().map((key) => JSON.parse(machine.disk.get(key)!));
        }),
      write: (changes, durable) =>
        later(() => {
          onStep?.();
          if (!self.alive) return;
          if (machine.isDiskFull) throw new DOMException("", "QuotaExceededError");
          for (const [key, value] of changes) {
            undo.push([key, machine.disk.get(key)]);
            put(key, JSON.stringify(value));
          }
          if (durable) undo = [];
          onStep?.();
        }),
    };
    const cellsIn = (values: Map<string, unknown>) =>
      createSettings({
        get: async (key) => values.get(key),
        set: async (key, value) => void (self.alive && values.set(key, value)),
      });
    // Frames that are on their way still arrive after the worker has stopped.
    const network = memoryNetwork(time, route, latencyMs, address);
    const platform = {
      clock,
      alarms: {
        set: (name, at) => void (self.alive && setAlarm(name, at)),
        clear: (name) => void (self.alive && clearAlarm(name)),
        on: (name, run) => void self.alarmed.set(name, run),
      },
      openDatabase: () => Promise.reject(new Error("The records stand in for the database.")),
      setting: cellsIn(settings),
      session: cellsIn(session),
      openSocket: (url) => network.openSocket(self.alive ? url : "nowhere"),
      fetch: network.fetch,
      stayAwake: () => () => {},
      yieldTask: () => later(() => {}),
      notify() {},
    } satisfies Partial<Platform> as Platform;
    const worker = engine(platform, records);
    isStarting = true;
    clock.after(
      500,
      () =>
        void worker
          .resume()
          .finally(() => (isStarting = false))
          .catch(console.error),
    );
    return Object.assign(self, { worker, cut: network.cut });
  }

  const machine = {
    /** The records, as JSON. The first relays were added long ago, and have all there was. */
    disk: new Map([["stocked relays", JSON.stringify(urls)]]),
    isDiskFull: false,
    unreachable: new Set<string>(),
    get skewMs() {
      return skewMs;
    },
    /** Timers go by elapsed time, and alarms by the clock. */
    set skewMs(ms: number) {
      skewMs = ms;
      for (const [name, { at }] of Array.from(alarms)) setAlarm(name, at);
    },
    /** Starts the worker if it is stopped. */
    worker: (): Services => (life ??= start()).worker,
    stop(how: Stop = "worker") {
      if (life) life.alive = false;
      life?.cut();
      life = undefined;
      // A browser starts the worker as it starts itself, and does not stop one that has only just begun.
      if (how !== "worker" || isStarting) time.after(25, () => void machine.worker());
      if (how === "worker") return;
      session.clear();
      for (const name of alarms.keys()) clearAlarm(name);
      if (how === "power") for (const [key, text] of undo.reverse()) put(key, text);
      undo = [];
    },
    /** Takes the device off the network, or brings it back. */
    setOnline(online: boolean) {
      machine.unreachable = new Set(online ? [] : relays.keys());
      if (!online) life?.cut();
    },
  };
  return machine;
}
