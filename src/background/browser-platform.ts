import type { Browser } from "webextension-polyfill";
import { VERIFIER_PAGE } from "./verifier/address.ts";
import type { Topic } from "../shared/dashboard/table.ts";
import { createCells, createSettings, type KeyValues } from "../engine/platform/cell.ts";
import { createVerifierPool, type VerifierPage } from "../engine/store/verifiers/pool.ts";
import { systemClock } from "../engine/platform/clock.ts";
import { createYield } from "../engine/platform/time-slice.ts";
import type { Alarms, Platform, Teardown } from "../engine/platform/contract.ts";
import { openDatabase } from "../engine/platform/database.ts";

/** Browsers stop a worker after 30 s without an event or an extension API call. */
const HEARTBEAT_MS = 15_000;
const NOTIFY_MS = 100;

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
    // A message on a direct channel is no event to the browser, so a short hold must count too.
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
function verifierPage(browser: Browser): VerifierPage {
  const { offscreen } = browser as Browser & { offscreen?: Offscreen };
  if (offscreen) {
    const justification = "Checks the signatures of many events on other cores.";
    return {
      open: () => offscreen.createDocument({ url: VERIFIER_PAGE, reasons: ["WORKERS"], justification }),
      close: () => offscreen.closeDocument(),
    };
  }
  return {
    open: async () =>
      document.body.append(Object.assign(document.createElement("iframe"), { src: `/${VERIFIER_PAGE}` })),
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
    verifiers: createVerifierPool(verifierPage(browser), systemClock),
    openDatabase,
    setting: createCells(settings),
    session: createCells(session),
    openSocket: (url) => new WebSocket(url),
    fetch: (url, init) => fetch(url, { credentials: "omit", ...init }),
    stayAwake,
    yieldTask: createYield(),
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
