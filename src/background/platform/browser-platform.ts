import type { Browser } from "webextension-polyfill";
import type { Topic } from "../../shared/dashboard/table.ts";
import { createCell, createSettings, type KeyValues } from "./cell.ts";
import type { Alarms, Clock, Platform, Teardown } from "./contract.ts";
import { openDatabase } from "./database.ts";

/** Browsers stop a worker after 30 s without an event or an extension API call. */
const HEARTBEAT_MS = 20_000;
const NOTIFY_MS = 100;
/** A longer delay overflows `setTimeout`, which then fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, run) {
    const timer = setTimeout(run, Math.min(ms, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

function createWakeLock(browser: Browser): () => Teardown {
  let holders = 0;
  let heartbeat: ReturnType<typeof setInterval> | undefined;
  function beat(): void {
    if (holders > 0) return void browser.runtime.getPlatformInfo();
    clearInterval(heartbeat);
    heartbeat = undefined;
  }
  return () => {
    let held = true;
    holders++;
    heartbeat ??= setInterval(beat, HEARTBEAT_MS);
    return () => {
      if (held) holders--;
      held = false;
    };
  };
}

function createAlarms(browser: Browser, stayAwake: () => Teardown): Alarms {
  const handlers = new Map<string, () => Promise<void>>();
  browser.alarms.onAlarm.addListener(({ name }) => {
    const run = handlers.get(name);
    if (run) run().finally(stayAwake()).catch(console.error);
  });
  return {
    set: (name, when) => void browser.alarms.create(name, { when }),
    clear: (name) => void browser.alarms.clear(name),
    on: (name, run) => void handlers.set(name, run),
  };
}

/** A message to ourselves, since nested timers are slowed to 4 ms. */
function createBreath(): () => Promise<void> {
  const { port1, port2 } = new MessageChannel();
  const waiting: (() => void)[] = [];
  port1.onmessage = (): void => waiting.shift()?.();
  return () => new Promise((resolve) => port2.postMessage(waiting.push(resolve)));
}

export function createPlatform(browser: Browser, onChange: (topic: Topic) => void): Platform {
  const stayAwake = createWakeLock(browser);
  const settings = createSettings(openDatabase);
  const session: KeyValues = {
    get: async (key) => (await browser.storage.session.get(key))[key],
    set: (key, value) => browser.storage.session.set({ [key]: value }),
  };
  const due = new Set<Topic>();
  return {
    clock: systemClock,
    alarms: createAlarms(browser, stayAwake),
    openDatabase,
    setting: (key, initial) => createCell(settings, key, initial),
    session: (key, initial) => createCell(session, key, initial),
    openSocket: (url) => new WebSocket(url),
    fetch: (url, init) => fetch(url, { credentials: "omit", ...init }),
    stayAwake,
    breathe: createBreath(),
    notify(topic) {
      if (due.has(topic)) return;
      due.add(topic);
      setTimeout(() => {
        due.delete(topic);
        onChange(topic);
      }, NOTIFY_MS);
    },
  };
}
