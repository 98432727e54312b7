import type { Browser } from "webextension-polyfill";
import { VERIFIER_PAGE } from "./verifier/address.ts";
import type { Topic } from "../shared/dashboard/table.ts";
import { createSettings, openSettingsTable, type KeyValues } from "../engine/platform/setting.ts";
import { createVerifierPool, type VerifierPage } from "../engine/store/verifiers/pool.ts";
import { systemClock } from "../engine/platform/clock.ts";
import { createYield } from "../engine/platform/time-slice.ts";
import type { Alarms, Platform, Teardown } from "../engine/platform/contract.ts";
import { openDatabase } from "../engine/platform/database.ts";
import { createOffscreenDocument, type OffscreenApi, type OffscreenDocument } from "./offscreen/document.ts";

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
    // The browser does not count a message on a direct channel as activity, so even a short hold sends a heartbeat.
    beat();
    return () => {
      if (held) holders--;
      held = false;
    };
  };
}

/**
 * The page that starts the verifier threads. It is a frame of the offscreen document in Chrome, and of the background
 * page in Firefox.
 */
function verifierPage(offscreen: OffscreenDocument | undefined): VerifierPage {
  const src = `/${VERIFIER_PAGE}`;
  let close: Teardown | undefined;
  function openHere(): Teardown {
    const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src }));
    return () => frame.remove();
  }
  return {
    open: async () => void (close = offscreen ? offscreen.openFrame(src) : openHere()),
    close: async () => close?.(),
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
  const settings = openSettingsTable(openDatabase);
  const session: KeyValues = {
    get: async (key) => (await browser.storage.session.get(key))[key],
    set: (key, value) => browser.storage.session.set({ [key]: value }),
  };
  const { offscreen: api } = browser as Browser & { offscreen?: OffscreenApi };
  const offscreen = api && createOffscreenDocument(api);
  const due = new Set<Topic>();
  return {
    clock: systemClock,
    alarms: createAlarms(browser, stayAwake, beforeAlarm),
    verifiers: createVerifierPool(verifierPage(offscreen), systemClock),
    openDatabase,
    setting: createSettings(settings),
    session: createSettings(session),
    openSocket: (url) => offscreen?.openSocket(url) ?? new WebSocket(url),
    fetch: (url, init) => fetch(url, { credentials: "omit", ...init }),
    onOnline: (listener) => addEventListener("online", listener),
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
