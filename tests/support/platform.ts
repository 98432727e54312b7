/** The worker's platform for unit tests: fake-indexeddb, and a clock that moves only when told to. */
import "fake-indexeddb/auto";
import { signatureBinary } from "../../scripts/signature-binary.ts";
import { createSetting, type KeyValues } from "../../src/engine/platform/setting.ts";
import type { Clock, Platform } from "../../src/engine/platform/contract.ts";
import { openDatabase } from "../../src/engine/platform/database.ts";
import { createSignatures } from "../../src/engine/protocol/signature.ts";

export const signatures = createSignatures(signatureBinary);

export interface ManualClock extends Clock {
  /** Moves time on, and runs the timers that fall due. */
  advance(ms: number): void;
}

export function manualClock(now = 1_700_000_000_000): ManualClock {
  const timers = new Set<{ at: number; run: () => void }>();
  return {
    now: () => now,
    after(ms, run) {
      const timer = { at: now + ms, run };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    advance(ms) {
      now += ms;
      for (const timer of [...timers].sort((a, b) => a.at - b.at)) {
        if (timer.at <= now && timers.delete(timer)) timer.run();
      }
    },
  };
}

function memory(): KeyValues {
  const values = new Map<string, unknown>();
  return {
    get: async (key) => structuredClone(values.get(key)),
    set: async (key, value) => void values.set(key, structuredClone(value)),
  };
}

/** A device with empty storage. Services made on it again see what earlier ones stored, as after a worker restart. */
export function testPlatform(overrides: Partial<Platform> = {}): Platform {
  const [settings, session, prefix] = [memory(), memory(), crypto.randomUUID()];
  return {
    clock: manualClock(),
    alarms: { set() {}, clear() {}, on() {} },
    verifiers: () => undefined,
    openDatabase: (name, version, upgrade) => openDatabase(`${prefix} ${name}`, version, upgrade),
    setting: (key, initial) => createSetting(settings, key, initial),
    session: (key, initial) => createSetting(session, key, initial),
    openSocket() {
      throw new Error("This test has no network.");
    },
    fetch: () => Promise.reject(new Error("This test has no network.")),
    stayAwake: () => () => {},
    yieldTask: () => new Promise((resolve) => setImmediate(resolve)),
    notify() {},
    ...overrides,
  };
}
