/**
 * The worker's entry. It runs again after every idle stop, ahead of a page's first answer, and every ten kilobytes of
 * code cost a millisecond. So it holds only what the event store's calls need, and creating a service does no I/O.
 */
import browser from "webextension-polyfill";
import type { Topic } from "../shared/dashboard/table.ts";
import { DASHBOARD_PORT, PAGE_PORT } from "../shared/messages.ts";
import { once } from "../shared/once.ts";
import { createAccess } from "./access/access.ts";
import { siteOf } from "./access/site.ts";
import { createPlatform } from "./browser-platform.ts";
import { createListeners } from "../engine/platform/listeners.ts";
import { createIdle } from "../engine/platform/idle.ts";
import { serveDashboard } from "./ports/dashboard-port.ts";
import { createPageConnections } from "./ports/page-connection.ts";
import { createEngine } from "../engine/engine.ts";
import { fetchSecp256k1 } from "../engine/protocol/signature-binary.ts";
import { createSignatures } from "../engine/protocol/signature.ts";
import type { ExtensionServices } from "./services.ts";

/** Background work waits for a pause in the calls that woke the worker, but not for ever. */
const RESUME_PAUSE_MS = 500;
const RESUME_LATEST_MS = 3000;

const services = once(async (): Promise<ExtensionServices> => {
  const { createExtensionServices } = await import("./services.ts");
  return createExtensionServices({ browser, platform, signatures, access, store, onChange: changes.add });
});

const changes = createListeners<[Topic]>();
const platform = createPlatform(browser, { onChange: changes.emit, beforeAlarm: services });
const signatures = createSignatures(fetchSecp256k1);
const access = createAccess(platform, {
  async open(questionId) {
    const url = browser.runtime.getURL(`extension/approve.html?id=${questionId}`);
    return (await browser.windows.create({ url, type: "popup", width: 440, height: 620 })).id!;
  },
  close: (windowId) => browser.windows.remove(windowId),
  onClosed: (listener) => browser.windows.onRemoved.addListener(listener),
});
const { store, serve } = createEngine({ platform, signatures, access, services });

const idle = createIdle(platform.clock);
const connections = createPageConnections("ServiceWorkerGlobalScope" in globalThis, idle.markBusy);
addEventListener("message", ({ data, ports }) => connections.redeem(data, ports[0]));

browser.runtime.onConnect.addListener((port) => {
  const { name, sender = {} } = port;
  if (name.startsWith(PAGE_PORT)) {
    serve(connections.open(port), { page: name.slice(PAGE_PORT.length), site: siteOf(sender) });
  } else if (name === DASHBOARD_PORT && sender.url?.startsWith(browser.runtime.getURL("extension/"))) {
    serveDashboard(port, { table: async () => (await services()).table, onChange: changes.add, platform });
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

idle
  .wait(RESUME_PAUSE_MS, RESUME_LATEST_MS)
  .then(async () => (await services()).resume())
  .catch(console.error);
