import type { Browser } from "webextension-polyfill";
import { CHECKERS_PAGE } from "./verifier/messages.ts";
import type { Topic } from "../shared/dashboard/table.ts";
import { createCells, createSettings, type KeyValues } from "../engine/platform/cell.ts";
import { createCheckers, type CheckersPage } from "./verifier/verifier-pool.ts";
import type { Alarms, Clock, Platform, Teardown } from "../engine/platform/contract.ts";
import { openDatabase } from "../engine/platform/database.ts";

/** Browsers stop a worker after 30 s without an event or an extension API call. */
const HEARTBEAT_MS = 15_000;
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
  let lastBeat = Date.now();
  function beat(): void {
    if (holders === 0 || Math.abs(Date.now() - lastBeat) < HEARTBEAT_MS) return;
    lastBeat = Date.now();
    void browser.runtime.getPlatformInfo();
  }
  setInterval(beat, HEARTBEAT_MS / 2);
  return () => {
    let held = true;
    holders++;
    // A message on a lane is no event to the browser, so a short hold must count too.
    beat();
    return () => {
      if (held) holders--;
      held = false;
    };
  };
}

interface Offscreen {
  createDocument(options: { url: string; reasons: string[]; justification: string }): Promise<void>;
  closeDocument(): Promise<void>;
}

/** An offscreen document in Chrome, and a frame of the background page in Firefox. */
function checkersPage(browser: Browser): CheckersPage {
  const { offscreen } = browser as Browser & { offscreen?: Offscreen };
  if (offscreen) {
    const justification = "Checks the signatures of many events on other cores.";
    return {
      open: () => offscreen.createDocument({ url: CHECKERS_PAGE, reasons: ["WORKERS"], justification }),
      close: () => offscreen.closeDocument(),
    };
  }
  return {
    open: async () =>
      document.body.append(Object.assign(document.createElement("iframe"), { src: `/${CHECKERS_PAGE}` })),
    close: async () => document.querySelector("iframe")?.remove(),
  };
}

function createAlarms(browser: Browser, stayAwake: () => Teardown, before: () => Promise<unknown>): Alarms {
  const handlers = new Map<string, () => Promise<void>>();
  browser.alarms.onAlarm.addListener(({ name }) => {
    before()
      .then(() => handlers.get(name)?.())
      .finally(stayAwake())
      .catch(console.error);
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

export interface PlatformHooks {
  onChange(topic: Topic): void;
  /** Creates the services that handle alarms, if they are not there yet. */
  beforeAlarm(): Promise<unknown>;
}

export function createPlatform(browser: Browser, { onChange, beforeAlarm }: PlatformHooks): Platform {
  const stayAwake = createWakeLock(browser);
  const settings = createSettings(openDatabase);
  const session: KeyValues = {
    get: async (key) => (await browser.storage.session.get(key))[key],
    set: (key, value) => browser.storage.session.set({ [key]: value }),
  };
  const due = new Set<Topic>();
  return {
    clock: systemClock,
    alarms: createAlarms(browser, stayAwake, beforeAlarm),
    checkers: createCheckers(checkersPage(browser), systemClock),
    openDatabase,
    setting: createCells(settings),
    session: createCells(session),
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
