/** The engine's services with the extension's keyring, and the dashboard's table and badge on top. It loads on demand. */
import type { Browser, Runtime } from "webextension-polyfill";
import { createServices, type Core, type Services } from "../engine/services.ts";
import type { ExtensionKeyring } from "../engine/signer/contract.ts";
import { createKeyring } from "../engine/signer/keyring.ts";
import type { DashboardTable } from "../shared/dashboard/table.ts";
import { ALL_SITES } from "../shared/site.ts";
import type { Access } from "./access/access.ts";
import { createBadge, type BadgeServices } from "./badge.ts";
import { ensureHeaderRule } from "./header-rule.ts";
import { protectOwnAccounts } from "./own-accounts.ts";
import { serveDashboard } from "./ports/dashboard-port.ts";

export interface ExtensionCore extends Core {
  browser: Browser;
  access: Access;
  onChange: BadgeServices["onChange"];
}

export interface ExtensionServices extends Services<ExtensionKeyring> {
  serveDashboard(port: Runtime.Port): void;
}

export async function createExtensionServices(core: ExtensionCore): Promise<ExtensionServices> {
  const { browser, platform, access, store, onChange } = core;
  // No service exists, and so no request is made, before the rule stands.
  const [asking] = await Promise.all([access.asking(), ensureHeaderRule(browser).catch(console.error)]);
  const services = createServices(core, createKeyring);
  protectOwnAccounts(store, services.keyring);
  const table: DashboardTable = {
    sites: asking.dashboard,
    events: store.dashboard,
    relays: services.relays.dashboard,
    signer: services.keyring.dashboard,
    appData: services.sync.dashboard,
    mirrors: services.replication.dashboard,
  };
  const badge = createBadge({
    table,
    onChange,
    hasHostAccess: () => browser.permissions.contains(ALL_SITES),
    action: browser.action,
    i18n: browser.i18n,
  });
  return {
    ...services,
    serveDashboard: (port) => serveDashboard(port, { table: async () => table, onChange, platform }),
    resume(): void {
      services.resume();
      badge.resume().catch(console.error);
      // Firefox caps storage at 10 GiB until this is called, and grants it unasked for `unlimitedStorage`.
      if ("persist" in navigator.storage) navigator.storage.persist().catch(console.error);
    },
  };
}
