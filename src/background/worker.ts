/**
 * The worker's entry: wires the services together and hands them the browser. It runs again after every idle stop,
 * ahead of a page's first answer, so creating a service does no I/O.
 */
import browser from "webextension-polyfill";
import type { DashboardTable, Topic } from "../shared/dashboard/table.ts";
import { DASHBOARD_PORT, PAGE_PORT } from "../shared/messages.ts";
import { createAccess } from "./access/access.ts";
import { siteOf } from "./access/site.ts";
import { createBadge } from "./badge.ts";
import { createOutbox } from "./outbox/outbox.ts";
import { createPlatform } from "./platform/browser-platform.ts";
import { createListeners } from "./platform/listeners.ts";
import { serveDashboard } from "./ports/dashboard-port.ts";
import { createLines } from "./ports/line.ts";
import { servePage } from "./ports/page-port.ts";
import { storeRoutes } from "./ports/store-routes.ts";
import { syncRoutes } from "./ports/sync-routes.ts";
import { fetchSecp256k1 } from "./protocol/signature-binary.ts";
import { createSignatures } from "./protocol/signature.ts";
import { createRelayedStore } from "./relays/relayed-store.ts";
import { createRelays } from "./relays/relays.ts";
import { createKeyring } from "./signer/keyring.ts";
import { createStore } from "./store/store.ts";
import { createSync } from "./sync/sync.ts";

/** Background work waits this long after a start, so that it is not in the way of the call that woke the worker. */
const RESUME_DELAY_MS = 500;

const changes = createListeners<[Topic]>();
const platform = createPlatform(browser, changes.emit);
const signatures = createSignatures(fetchSecp256k1);

const access = createAccess(platform, {
  async open(questionId) {
    const url = browser.runtime.getURL(`extension/approve.html?id=${questionId}`);
    return (await browser.windows.create({ url, type: "popup", width: 440, height: 620 })).id!;
  },
  close: (windowId) => browser.windows.remove(windowId),
  onClosed: (listener) => browser.windows.onRemoved.addListener(listener),
});
const store = createStore({ platform, signatures });
const { pool, relays } = createRelays({ platform, signatures });
const keyring = createKeyring({ platform, signatures, pool, relays });
const outbox = createOutbox({ platform, pool, relays, keyring });
const sync = createSync({ platform, signatures, pool, relays, keyring, outbox });
const relayed = createRelayedStore({ platform, signatures, pool, relays, keyring, outbox, store });

const routes = { ...storeRoutes(store, relayed, access), ...syncRoutes(sync, keyring, relays, access) };
const table: DashboardTable = {
  sites: access.dashboard,
  events: store.dashboard,
  relays: relays.dashboard,
  signer: keyring.dashboard,
  appData: sync.dashboard,
  mirrors: relayed.dashboard,
};
const badge = createBadge({ table, onChange: changes.add, action: browser.action, i18n: browser.i18n });

const lines = createLines("ServiceWorkerGlobalScope" in globalThis);
addEventListener("message", ({ data, ports }) => lines.redeem(data, ports[0]));

browser.runtime.onConnect.addListener((port) => {
  const { name, sender = {} } = port;
  if (name.startsWith(PAGE_PORT)) {
    servePage(
      lines.open(port),
      { page: name.slice(PAGE_PORT.length), site: siteOf(sender) },
      { routes, access, platform },
    );
  } else if (name === DASHBOARD_PORT && sender.url?.startsWith(browser.runtime.getURL("extension/"))) {
    serveDashboard(port, { table, onChange: changes.add, platform });
  } else {
    port.disconnect();
  }
});

browser.runtime.onInstalled.addListener(({ reason }) => {
  if (reason === "install")
    void browser.tabs.create({ url: browser.runtime.getURL("extension/dashboard.html#welcome") });
});

// Having a listener is what starts the worker with the browser, so that unsent writes go out.
browser.runtime.onStartup.addListener(() => {});

platform.clock.after(RESUME_DELAY_MS, () => {
  for (const service of [outbox, sync, relayed, badge]) service.resume().catch(console.error);
});
