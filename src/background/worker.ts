/**
 * The service worker's entry point. The browser stops an idle worker, so a page's first query often waits for this file
 * to load, at about a millisecond for every ten kilobytes of code. It therefore imports only what the event store's
 * calls need, and creating a service does no I/O.
 */
import type { Visitor } from "../engine/calls/contract.ts";
import { EVENTS } from "../engine/calls/route.ts";
import { createEngine } from "../engine/engine.ts";
import { createIdle } from "../engine/platform/idle.ts";
import { createListeners } from "../engine/platform/listeners.ts";
import { fetchSecp256k1 } from "../engine/protocol/signature-binary.ts";
import { createSignatures } from "../engine/protocol/signature.ts";
import { mirrorsSetting } from "../engine/replication/mirror/setting.ts";
import type { Topic } from "../shared/dashboard/table.ts";
import { DASHBOARD_PORT, PAGE_PORT, WAKE } from "../shared/messages.ts";
import { once } from "../shared/once.ts";
import { createAccess } from "./access/access.ts";
import { createPlatform } from "./browser-platform.ts";
import { browser } from "./browser.ts";
import { serveWhenLoaded } from "./ports/buffered-port.ts";
import { createPageConnections } from "./ports/page-connection.ts";
import { createSleepingPages } from "./ports/sleeping-pages.ts";
import type { ExtensionServices } from "./services.ts";

/** Background work waits for a pause in the calls that woke the worker, up to a deadline. */
const RESUME_PAUSE_MS = 500;
const RESUME_LATEST_MS = 3000;

const services = once(async (): Promise<ExtensionServices> => {
  // Any service may change the store or a grant. Sleeping pages are woken first, so that their streams see the change.
  void sleeping.wake();
  const { createExtensionServices } = await import("./services.ts");
  return createExtensionServices({ browser, platform, signatures, access, store, onChange: changes.add });
});

const changes = createListeners<[Topic]>();
const platform = createPlatform(browser, { onChange: changes.emit, beforeAlarm: services });
const signatures = createSignatures(fetchSecp256k1);
const access = createAccess(platform, async (grants) => {
  const { createAsking, createPrompts } = await import("./access/asking.ts");
  return createAsking(platform, grants, createPrompts(browser));
});
const sleeping = createSleepingPages(platform, (tab) => browser.tabs.sendMessage(tab, WAKE));
const { store, serve } = createEngine({ platform, signatures, access, services, beforeWrite: sleeping.wake });

const idle = createIdle(platform.clock);
const inPause = (): Promise<void> => idle.wait(RESUME_PAUSE_MS, RESUME_LATEST_MS);
const connections = createPageConnections({
  clock: platform.clock,
  serve,
  access,
  sleeping,
  hasDirectChannels: "ServiceWorkerGlobalScope" in globalThis,
  onTraffic: idle.markBusy,
});
addEventListener("message", ({ data, ports }) => connections.redeem(data, ports[0]));

/** Refreshes the mirrors when an allowed site opens, because the user is then about to read. */
async function siteOpened(visitor: Visitor): Promise<void> {
  idle.markBusy();
  await inPause();
  if ((await mirrorsSetting(platform).get()).length === 0) return;
  if ((await access.state(visitor, EVENTS)) === "allowed") await (await services()).replication.refreshMirrors();
}

browser.runtime.onConnect.addListener((port) => {
  const { name, sender = {} } = port;
  if (name.startsWith(PAGE_PORT)) {
    siteOpened(connections.open(port)).catch(console.error);
  } else if (name === DASHBOARD_PORT && sender.url?.startsWith(browser.runtime.getURL("extension/"))) {
    serveWhenLoaded(
      port,
      services().then(({ serveDashboard }) => serveDashboard),
    ).catch(console.error);
  } else {
    port.disconnect();
  }
});

browser.runtime.onInstalled.addListener(({ reason }) => {
  if (reason === "install")
    void browser.tabs.create({ url: browser.runtime.getURL("extension/dashboard.html#welcome") });
});

// The browser starts the worker at launch only if it has this listener. Unsent writes then go out.
browser.runtime.onStartup.addListener(() => {});

// The badge warns the user when the browser has withdrawn Larder's access to sites.
const onHostAccess = (): void => void services().then(() => platform.notify("sites"), console.error);
browser.permissions.onRemoved.addListener(onHostAccess);
browser.permissions.onAdded.addListener(onHostAccess);

inPause()
  .then(async () => (await services()).resume())
  .catch(console.error);
