/** A device that runs the real publish queue, sync and relay pool on virtual time, and can be stopped at any step. */
import type { Change, Records } from "../../../src/engine/publish-queue/contract.ts";
import { createPublishQueue } from "../../../src/engine/publish-queue/publish-queue.ts";
import { createSetting } from "../../../src/engine/platform/setting.ts";
import type { Clock, Platform } from "../../../src/engine/platform/contract.ts";
import type { Signatures } from "../../../src/engine/protocol/signature.ts";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import type { ExtensionKeyring as Keyring } from "../../../src/engine/signer/contract.ts";
import type { SyncService } from "../../../src/engine/sync/contract.ts";
import { createSync } from "../../../src/engine/sync/sync.ts";
import type { RelayCore } from "../../../rig/relay/core.ts";
import { memoryNetwork } from "../../../rig/relay/memory.ts";
import { directPool } from "./direct-pool.ts";
import type { Time } from "./time.ts";

export interface Worker extends ReturnType<typeof createRelays> {
  sync: SyncService;
  publishQueue: ReturnType<typeof createPublishQueue>;
  keyring: Keyring;
}

export interface NodeOptions {
  time: Time;
  relays: Map<string, RelayCore>;
  /** The relays that the user starts with. */
  urls: string[];
  signatures: Signatures;
  keyring(services: ReturnType<typeof createRelays> & { platform: Platform; signatures: Signatures }): Keyring;
  /** Replaces the relay pool with a cheaper one. */
  direct?: boolean;
  latencyMs?: () => number;
  /** Runs before and after each write to the disk. */
  onStep?: () => void;
}

/** `worker` leaves the browser running; `power` also loses the writes that were not durable. */
export type Stop = "worker" | "browser" | "power";

export type Node = ReturnType<typeof createNode>;

export function createNode({ time, relays, urls, signatures, latencyMs = () => 5, onStep, ...options }: NodeOptions) {
  const settings = new Map<string, unknown>([["relays", urls]]);
  const session = new Map<string, unknown>();
  const alarms = new Map<string, () => void>();
  const onlineListeners: (() => void)[] = [];
  /** What would undo the writes since the last durable one. */
  let undo: Change[] = [];
  let isStarting = false;
  let life: { alive: boolean; worker: Worker; cut(): void; alarmed: Map<string, () => Promise<void>> } | undefined;

  const put = ([key, value]: Change) =>
    value === undefined ? node.disk.delete(key) : node.disk.set(key, value as string);

  const route = (url: string) => (node.unreachable.has(url) ? undefined : relays.get(url));

  function start() {
    const self = { alive: true, alarmed: new Map() } as NonNullable<typeof life>;
    const clock: Clock = {
      now: () => time.now() + node.skewMs,
      after: (ms, run) => time.after(ms, () => self.alive && run()),
    };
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
      get: (key) => later(() => (node.disk.has(key) ? JSON.parse(node.disk.get(key)!) : undefined)),
      list: (prefix) =>
        later(() => [...node.disk].filter(([key]) => key.startsWith(prefix)).map(([, text]) => JSON.parse(text))),
      write: (changes, durable) =>
        later(() => {
          onStep?.();
          if (!self.alive) return;
          if (node.isDiskFull) throw new DOMException("", "QuotaExceededError");
          for (const [key, value] of changes) {
            undo.push([key, node.disk.get(key)]);
            put([key, JSON.stringify(value)]);
          }
          if (durable) undo = [];
          onStep?.();
        }),
    };
    const cellsIn =
      (values: Map<string, unknown>) =>
      <T>(key: string, initial: T) =>
        createSetting(
          { get: async () => values.get(key), set: async (_, value) => void (self.alive && values.set(key, value)) },
          key,
          initial,
        );
    // Frames that are on their way still arrive after the worker has stopped.
    const network = memoryNetwork(time, route, latencyMs);
    const platform: Platform = {
      clock,
      alarms: {
        set(name, at) {
          if (!self.alive) return;
          alarms.get(name)?.();
          alarms.set(
            name,
            time.after(at - clock.now(), () => void (life ??= start()).alarmed.get(name)?.()),
          );
        },
        clear: (name) => void (self.alive && alarms.get(name)?.()),
        on: (name, run) => void self.alarmed.set(name, run),
      },
      openDatabase: () => Promise.reject(new Error("The records stand in for the database.")),
      setting: cellsIn(settings),
      session: cellsIn(session),
      openSocket: (url) => network.openSocket(self.alive ? url : "nowhere"),
      fetch: network.fetch,
      onOnline: (listener) => void onlineListeners.push(() => self.alive && listener()),
      stayAwake: () => () => {},
      yieldTask: () => later(() => {}),
      notify() {},
    };
    const services = { platform, signatures, ...createRelays({ platform, signatures }) };
    if (options.direct) Object.assign(services, { pool: directPool(time, clock, route, latencyMs) });
    const keyring = options.keyring(services);
    const publishQueue = createPublishQueue({ ...services, keyring, records });
    const sync = createSync({ ...services, keyring, publishQueue });
    isStarting = true;
    clock.after(500, () => void Promise.all([publishQueue.resume(), sync.resume()]).then(() => (isStarting = false)));
    return Object.assign(self, { worker: { ...services, keyring, publishQueue, sync }, cut: network.cut });
  }

  const node = {
    /** The records, as JSON. The first relays were added long ago, and need no filling. */
    disk: new Map([["stocked relays", JSON.stringify(urls)]]),
    isDiskFull: false,
    skewMs: 0,
    unreachable: new Set<string>(),
    /** Starts the worker if it is stopped. */
    worker: (): Worker => (life ??= start()).worker,
    stop(how: Stop = "worker") {
      if (life) life.alive = false;
      life?.cut();
      life = undefined;
      // A browser starts the worker as it starts itself, and does not stop one that has only just begun.
      if (how !== "worker" || isStarting) time.after(25, () => void node.worker());
      if (how === "worker") return;
      session.clear();
      for (const cancel of alarms.values()) cancel();
      if (how === "power") undo.reverse().forEach(put);
      undo = [];
    },
    /** Fires the browser's `online` event. */
    announceOnline: () => onlineListeners.forEach((listener) => listener()),
    /** Takes the device off the network, or brings it back. */
    setOnline(online: boolean) {
      node.unreachable = new Set(online ? [] : relays.keys());
      if (!online) life?.cut();
    },
  };
  return node;
}
